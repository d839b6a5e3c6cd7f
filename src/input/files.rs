//! Opening an input as its maker meant it: without a wrapper folder or litter, and with its root.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::overlay::View;
use crate::base::{Context, Error, ErrorKind, Finding, Job, Key, Result, text};
use crate::container::{Entry, Format, Source};
use crate::formats::tz::index;
use crate::formats::{Mentions, ReadOptions, archive3d, detect};
use crate::storage::Location;
use crate::tileset::{self, Kind};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct OpenOptions {
    /// The JSON file that is the root tileset.
    pub root: Option<String>,
    /// The code page of zip names that declare none.
    pub name_encoding: Option<String>,
}

impl OpenOptions {
    /// `output` is kept out of the listing of a folder.
    pub fn for_reader(&self, output: Option<&Location>) -> Result<ReadOptions> {
        Ok(ReadOptions {
            name_encoding: self.name_encoding.as_deref().map(str::parse).transpose()?,
            mentions: Some(Mentions {
                names: tileset::mentioned_names,
                spellings: tileset::mentioned_spellings,
            }),
            output: output.and_then(Location::as_path).map(Into::into),
            ..ReadOptions::default()
        })
    }
}

/// An open input.
pub struct Input {
    /// Tidied, but with no root added.
    pub source: Arc<dyn Source>,
    /// Where the container lies: for a JSON file, its folder.
    pub location: Location,
    /// The root that the user chose.
    pub root: Option<String>,
}

impl Input {
    pub fn open(
        location: &Location,
        options: &OpenOptions,
        output: Option<&Location>,
        job: &Job,
    ) -> Result<Self> {
        Self::open_with(location, options, &options.for_reader(output)?, job)
    }

    /// `open`, for a caller that has more to tell the reader.
    pub fn open_with(
        location: &Location,
        options: &OpenOptions,
        reader: &ReadOptions,
        job: &Job,
    ) -> Result<Self> {
        let (source, location, root) = match detect::open(location, reader) {
            Ok(source) => (source, location.clone(), options.root.clone()),
            Err(error) => {
                if error.kind() == ErrorKind::Invalid {
                    crate::ops::model::gltf::refuse(location, job)?;
                }
                let (folder, name) = tileset_file(location)?.ok_or(error)?;
                (detect::open(&folder, reader)?, folder, options.root.clone().or(Some(name)))
            }
        };
        let root = root.map(|root| relative_root(&root, &location).unwrap_or(root));
        let tidied = tidy(source.clone(), root.as_deref(), job)?;
        let root = root.map(|root| match root.split_once('/') {
            // It was named with the wrapper folder that is now stripped.
            Some((_, inner)) if source.entry(&root).is_ok() && tidied.entry(&root).is_err() => inner.into(),
            _ => root,
        });
        Ok(Self { source: tidied, location, root })
    }

    /// The container with its root as `tileset.json`: the one chosen, or else the only one that it can be.
    ///
    /// If there is none, that is an error only when a root is `required`.
    pub fn rooted(&self, required: bool, job: &Job) -> Result<Arc<dyn Source>> {
        let source = self.source.clone();
        let has_root = source.find(&Key::TILESET)?.is_some();
        let key = match &self.root {
            Some(name) => chosen_root(&*source, name, has_root).in_file(source.name())?,
            None if has_root => Key::TILESET,
            None if !required && archive3d::is_archive(&*source)? => return Ok(source),
            None => {
                source.list(job)?;
                match &tileset::root_candidates(&*source, "")?[..] {
                    [only] => only.clone(),
                    _ if !required => return Ok(source),
                    candidates => return Err(no_root(&*source, candidates)?.in_file(source.name())),
                }
            }
        };
        if has_root || key == Key::TILESET {
            return Ok(source);
        }
        let note = Finding::note("root-added", "it is the root tileset, so it is also given as tileset.json")
            .at(&key);
        Ok(View::rooted_at(source, key, note))
    }
}

/// Opens a container to look into it. A root is added only if the user chose one.
pub fn open(location: &Location, options: &OpenOptions, job: &Job) -> Result<Arc<dyn Source>> {
    let input = Input::open(location, options, None, job)?;
    if archive3d::is_archive(&*input.source)? {
        return crate::ops::archive3d::open::look_into(input, job);
    }
    if input.root.is_some() { input.rooted(true, job) } else { Ok(input.source) }
}

/// The folder and name of a local JSON file, which stands for that folder with that root.
pub fn tileset_file(location: &Location) -> Result<Option<(Location, String)>> {
    let Some(path) = location.as_path().filter(|path| path.is_file()) else { return Ok(None) };
    let head = location.open()?.read_up_to(0, tileset::SNIFF_BYTES as u64)?;
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    Ok((crate::engine::transform::gzip_layer::kind_within(&head) == Kind::Json)
        .then(|| (folder.into(), location.file_name())))
}

/// The key of a root that was given as a path from the working directory, as a shell completes it.
fn relative_root(root: &str, input: &Location) -> Option<String> {
    let (root, folder) = (Path::new(root), input.as_path()?.canonicalize().ok()?);
    if root.is_relative() && folder.join(root).exists() {
        return None;
    }
    let file = root.parent()?.canonicalize().ok()?.join(root.file_name()?);
    Some(file.strip_prefix(folder).ok()?.to_str()?.replace(std::path::MAIN_SEPARATOR, "/"))
}

fn chosen_root(source: &dyn Source, name: &str, has_root: bool) -> Result<Key> {
    let entry = source.entry(name).map_err(|error| error.during("--root"))?;
    let refuse = |cause: &str| Err(Error::invalid(cause).in_entry(&entry.key));
    if entry.key == Key::TILESET {
        return Ok(entry.key);
    }
    if !entry.key.folder().is_empty() {
        return refuse(
            "the root must be at the top level, or its references would break; give its folder as the input",
        );
    }
    if !tileset::is_tileset(&source.read_document(&entry)?) {
        return refuse("it cannot be the root, since it is not a tileset");
    }
    if has_root && source.get(&Key::TILESET)? != source.get(&entry.key)? {
        return refuse(
            "as the root it would replace a different tileset.json; add --exclude /tileset.json to allow that",
        );
    }
    Ok(entry.key)
}

fn no_root(source: &dyn Source, candidates: &[Key]) -> Result<Error> {
    let keys = || source.entries().map(|entries| entries.iter().map(|entry| &entry.key));
    let deeper: Vec<_> = keys()?.filter(|key| key.file_name() == Key::TILESET.as_str()).collect();
    let others: Vec<_> = keys()?.filter(|key| key.folder().is_empty() && key.has_suffix(".json")).collect();
    let advice = if !candidates.is_empty() {
        format!("several files could be the root: {}; choose one with --root", text::some_of(candidates))
    } else if !deeper.is_empty() {
        format!(
            "no file there that --root could name; there are tilesets in folders: {}",
            text::some_of(deeper)
        )
    } else if !others.is_empty() {
        format!("none of {} is plainly the root tileset; name it with --root", text::some_of(others))
    } else {
        "no other JSON file that --root could name; a .zip or a folder can hold files without one".into()
    };
    Ok(Error::invalid(format!("there is no tileset.json at the top level, and {advice}")))
}

/// Strips what file managers add to a folder or a zip.
pub fn tidy(source: Arc<dyn Source>, root: Option<&str>, job: &Job) -> Result<Arc<dyn Source>> {
    let is_handmade = match source.format() {
        Format::Dir | Format::Zip => true,
        // An ordinary zip under the name of a 3TZ.
        Format::Tz => source.notes().iter().any(|note| note.code == "index-unusable"),
        _ => false,
    };
    if is_handmade && !archive3d::is_archive(&*source)? { unwrap(source, root, job) } else { Ok(source) }
}

/// `tidy`, whatever the format.
pub fn unwrap(source: Arc<dyn Source>, root: Option<&str>, job: &Job) -> Result<Arc<dyn Source>> {
    let describe =
        |keys: &[&Key]| Finding::note("litter-left-out", format!("left out {}", text::some_of(keys)));
    let source = View::hiding(source, is_litter, describe);
    if source.find(&Key::TILESET)?.is_some() {
        return Ok(source);
    }
    let Some(folder) = wrapper(source.list(job)?) else { return Ok(source) };
    let has = |name: &str| Ok::<_, Error>(source.find(&Key::new(&format!("{folder}/{name}"))?)?.is_some());
    if has(root.unwrap_or(&Key::TILESET))? || !tileset::root_candidates(&*source, folder)?.is_empty() {
        let note = Finding::note("wrapper-stripped", format!("stripped the wrapper folder '{folder}'"));
        return Ok(View::inside(source.clone(), folder, note));
    }
    Ok(source)
}

fn is_litter(entry: &Entry) -> bool {
    let (key, name) = (&entry.key, entry.key.file_name());
    name == ".DS_Store"
        || name.eq_ignore_ascii_case("Thumbs.db")
        || key.starts_with("__MACOSX/")
        || key.contains("/__MACOSX/")
        // Left by unpacking a 3TZ with an ordinary zip tool.
        || (name == index::NAME && entry.size.is_multiple_of(index::RECORD_SIZE))
}

/// The one top-level folder that holds every entry.
fn wrapper(entries: &[Entry]) -> Option<&str> {
    let (first, _) = entries.first()?.key.split_once('/')?;
    let (last, _) = entries.last()?.key.split_once('/')?;
    (first == last).then_some(first)
}
