//! `archive3d edit`: a changed copy of an archive, which takes the place of the old one when it is whole.

use std::collections::HashSet;
use std::fmt::Debug;
use std::fs;

use serde::Deserialize;
use serde_json::Value;

use super::draft::{Draft, Metadata, Rehash};
use super::gather::{Given, gather};
use super::parts::Parts;
use super::side_files::SIDE_FILES;
use crate::base::{Context, Error, ErrorKind, Finding, Job, Key, Result, text};
use crate::codec::Compression;
use crate::container::{Entry, Holds, search};
use crate::engine::{Method, Output, OutputOptions, Report, Writer};
use crate::formats::archive3d::quality::DERIVED_FROM;
use crate::formats::archive3d::{Asset, asset, integrity, is_blank, metadata, path};
use crate::formats::target;
use crate::input::OpenOptions;
use crate::input::archive3d::Archive;
use crate::storage::{EditLock, Location};

/// The changes, in the order in which they are made.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct EditOptions {
    /// Keys of data entries, ids of annotations, or names of files.
    pub remove: Vec<String>,
    #[serde(skip)]
    pub add: Vec<Location>,
    pub unset: Vec<String>,
    #[serde(skip)]
    pub metadata: Option<Metadata>,
    pub set: Vec<(String, Value)>,
    pub annotate: Vec<Value>,
    /// Whether to record the hashes that the files have now, whatever the manifest says.
    pub rehash: bool,
    /// `None` replaces the archive itself.
    #[serde(skip)]
    pub to: Option<Location>,
    #[serde(flatten)]
    pub output: OutputOptions,
    pub name_encoding: Option<String>,
}

impl EditOptions {
    fn changes_files(&self) -> bool {
        !self.add.is_empty() || !self.remove.is_empty()
    }

    pub(super) fn require_change(&self) -> Result<()> {
        let fields = self.unset.len() + self.set.len() + self.annotate.len();
        if !self.changes_files() && fields == 0 && self.metadata.is_none() && !self.rehash {
            return Err(Error::usage(
                "there is nothing to change: give --set, --unset, --add, --remove, --annotate, --metadata or --rehash",
            ));
        }
        Ok(())
    }
}

pub fn edit(location: &Location, options: &EditOptions, job: &Job) -> Result<Report> {
    options.require_change()?;
    let is_in_place = options.to.is_none() && !options.output.dry_run;
    let lock = is_in_place.then(|| EditLock::acquire(location, job)).transpose()?;
    let reading = OpenOptions::with_name_encoding(&options.name_encoding);
    let archive = Archive::open(location, &reading, options.to.as_ref(), job)?;
    archive.warn(job)?;
    job.note_all(archive.manifest.flaws.iter().filter(|flaw| flaw.code == "field-repeated").cloned());
    let output = output_for(&archive, options)?.holding(lock);
    let mut draft = Draft::of(archive.manifest.clone(), Parts::of(archive.source.clone())?);
    change(&mut draft, options, &output, job).in_file(location)?;
    let rehash = rehash_for(&draft, options, job).in_file(location)?;
    if output.dry_run {
        foretell("", &archive.manifest.root, &draft.manifest.root, job);
    }
    draft.write(Writer::new(output)?, rehash, job)
}

/// Notes each field under `at` that differs. An absent one counts as null.
fn foretell(at: &str, old: &Value, new: &Value, job: &Job) {
    let is_section = |value: &Value| value.is_object() || value.is_null();
    if is_section(old) && is_section(new) {
        let names = [old, new].into_iter().filter_map(Value::as_object).flat_map(|fields| fields.keys());
        let mut seen = HashSet::new();
        for name in names.filter(|name| seen.insert(*name)) {
            foretell(&path::child(at, name), &old[name], &new[name], job);
        }
    } else if old != new {
        let [old, new] = [old, new].map(|it| if it.is_null() { "absent".into() } else { it.to_string() });
        job.note(Finding::note("field-changed", format!("{at}: it is {old:.200}, and would be {new:.200}")));
    }
}

fn output_for(archive: &Archive, options: &EditOptions) -> Result<Output> {
    let Archive { source, location, .. } = archive;
    let (is_packed, method) =
        (source.format().capabilities.holds == Holds::Archive3d, options.output.compression);
    let old_extension = asset::extension_of(&location.file_name());
    if let Some(to) = &options.to {
        let output = super::create::output(to, &options.output)?;
        output.spare(location)?;
        // A copy under the other extension is also converted. Otherwise each file keeps its method.
        let extension = asset::extension_of(&to.file_name());
        let converts =
            !is_packed || matches!(extension.as_str(), "a3d" | "a3z") && extension != old_extension;
        return Ok(if converts || method.is_some() { output } else { output.keeping_methods() });
    }
    if !is_packed {
        let what = if source.format().capabilities.is_folder { "folder" } else { source.format().name() };
        let cause = format!("a {what} is not edited in place; name the archive to write with -o");
        return Err(Error::usage(cause).in_file(location));
    }
    let asked = options.output.format.as_deref().map_or(Ok(source.format()), target::named)?;
    if target::for_archive3d(asked) != Some(source.format()) {
        return Err(Error::usage("its format cannot change in place; name a copy with -o").in_file(location));
    }
    if location
        .as_path()
        .and_then(|path| fs::metadata(path).ok())
        .is_some_and(|file| file.permissions().readonly())
    {
        return Err(
            Error::new(ErrorKind::Permission, "it is read-only; write a copy with -o").in_file(location)
        );
    }
    // Where the name does not say how new files are stored, the old ones do.
    let is_deflated =
        |entry: &Entry| entry.compression != Compression::Store && integrity::covers(&entry.key);
    let deflates = old_extension != "a3d" && source.entries()?.iter().any(is_deflated);
    let keeps = options.output.method().is_none();
    let compression = if keeps { deflates.then_some(Method::Deflate) } else { method };
    let replacing = OutputOptions { compression, overwrite: true, ..options.output.clone() };
    let output = Output::for_archive3d(location, source.format(), &replacing)?;
    let output = output.ok_or_else(|| Error::usage("it cannot be edited in place").in_file(location))?;
    Ok(if keeps { output.keeping_methods() } else { output })
}

fn change(draft: &mut Draft, options: &EditOptions, output: &Output, job: &Job) -> Result<()> {
    let old = draft.manifest.clone();
    options.remove.iter().try_for_each(|name| remove(draft, name))?;
    draft.add_all(&gather(&Given { assets: &options.add, ..Given::default() }, job)?, false, job)?;
    draft.measure(Some(&old));
    for at in &options.unset {
        if path::remove(&mut draft.manifest.root, at)?.is_none() {
            job.note(Finding::warning("field-absent", format!("{at}: there is no such field to unset")));
        }
    }
    options.metadata.iter().try_for_each(|metadata| draft.describe(metadata, output, job))?;
    options.set.iter().try_for_each(|(at, value)| path::set(&mut draft.manifest.root, at, value.clone()))?;
    if options.annotate.iter().any(is_blank) {
        return Err(Error::usage("an annotation needs a title and a position"));
    }
    options.annotate.iter().try_for_each(|annotation| draft.annotate(annotation.clone()))
}

fn rehash_for(draft: &Draft, options: &EditOptions, job: &Job) -> Result<Rehash> {
    let manifest = &draft.manifest;
    if options.rehash {
        let is_there = |name: &str| {
            Key::new(name).is_ok_and(|key| {
                draft.removed.contains(&key) || search(draft.parts.listing(), &key).is_some()
            })
        };
        for (name, _) in manifest.fields("integrity.assets").filter(|(name, _)| !is_there(name)) {
            job.note(
                Finding::warning("file-missing", "the archive has no such file, so its hash is dropped")
                    .at(name),
            );
        }
        return Ok(Rehash::All);
    }
    if is_blank(manifest.get("integrity")) || draft.added.is_empty() && draft.removed.is_empty() {
        return Ok(Rehash::None);
    }
    let hashes = serde_json::json!({"integrity": {"assets": {"file": "hash"}}});
    metadata::require_room(&manifest.root, &hashes, "")?;
    match integrity::check(manifest, &[]).into_iter().find(integrity::discredits_hashes) {
        Some(fault) => Err(Error::invalid(format!(
            "{}; changing the files would hide that, so add --rehash to accept them as they are",
            fault.message
        ))),
        None => Ok(Rehash::New),
    }
}

/// Takes out a data entry with its files, an annotation, or a file that no entry lists.
fn remove(draft: &mut Draft, name: &str) -> Result<()> {
    let assets = draft.manifest.assets();
    let by_key = assets.iter().find(|asset| asset.key == name);
    let annotation = draft.manifest.annotations().iter().position(|annotation| annotation["id"] == name);
    let files = match (by_key.or(assets.iter().find(|asset| asset.file_name == name)), annotation) {
        (Some(asset), _) => {
            let others = assets.iter().filter(|other| other.key != asset.key);
            let shared: HashSet<_> = others.flat_map(|other| files_of(draft, other)).collect();
            let own = files_of(draft, asset).into_iter().filter(|key| !shared.contains(key)).collect();
            path::remove(&mut draft.manifest.root, &asset.path())?;
            // The key may go to another file.
            for other in &assets {
                if draft.manifest.root["data_entries"][&other.key][DERIVED_FROM] == asset.key {
                    path::remove(&mut draft.manifest.root, &path::child(&other.path(), DERIVED_FROM))?;
                }
            }
            own
        }
        (None, Some(index)) => {
            return path::remove(&mut draft.manifest.root, &format!("annotations[{index}]")).map(drop);
        }
        (None, None) => match search(draft.parts.listing(), name) {
            Some(entry) => vec![entry.key.clone()],
            None => {
                let keys = text::some_of(assets.iter().map(|asset| &asset.key));
                let cause = format!(
                    "'{name}' is not a data entry, an annotation or a file to remove; the entries are {keys}"
                );
                return Err(Error::new(ErrorKind::MissingKey, cause));
            }
        },
    };
    files.iter().for_each(|key| draft.parts.remove(key));
    draft.removed.extend(files);
    Ok(())
}

fn files_of(draft: &Draft, asset: &Asset) -> Vec<Key> {
    let sides = draft.manifest.root["data_entries"][&asset.key][SIDE_FILES].as_array().into_iter().flatten();
    let named = sides
        .filter_map(Value::as_str)
        .chain([asset.file_name.as_str()])
        .filter_map(|name| Key::new(name).ok());
    named.chain(asset.files(draft.parts.listing()).iter().map(|entry| entry.key.clone())).collect()
}
