//! The inputs of a verb that takes several: paths, URLs, globs, list files and folders of archives.

use std::ffi::OsString;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::OpenOptions;
use crate::base::text::{self, ends_with_ignore_case};
use crate::base::{Context, Error, Finding, Job, Key, Result, json};
use crate::container::Source;
use crate::formats::{ReadOptions, archive3d, detect, registry};
use crate::storage::{Access, Location};
use crate::tileset;

/// The files that `words` name, in their order. `@FILE` stands for the lines of that file.
///
/// A name that exists is taken as it is. A glob that matches nothing is kept, to fail under its own name.
pub fn files(words: Vec<OsString>, access: &Access) -> Result<Vec<Location>> {
    let mut inputs = Vec::new();
    for word in words {
        let list =
            word.to_str().and_then(|word| word.strip_prefix('@')).filter(|_| !Path::new(&word).exists());
        for word in list.map(|list| read_list(Path::new(list))).transpose()?.unwrap_or_else(|| vec![word]) {
            let location = Location::parse(&word, access)?;
            let is_glob = word.to_string_lossy().contains(['*', '?', '['])
                && !location.as_path().is_some_and(Path::exists);
            match if is_glob { matches(&location)? } else { Vec::new() } {
                found if found.is_empty() => inputs.push(location),
                found => inputs.extend(found),
            }
        }
    }

    Ok(inputs)
}

/// What the wildcards in a path match.
pub fn matches(pattern: &Location) -> Result<Vec<Location>> {
    Ok(pattern.glob()?.into_iter().filter(|found| !is_hidden_from(found, pattern)).collect())
}

/// `files`, with each folder of archives replaced by what it holds.
pub fn containers(
    words: Vec<OsString>,
    options: &OpenOptions,
    access: &Access,
    job: &Job,
) -> Result<Vec<Location>> {
    let each = files(words, access)?.into_iter().map(|location| containers_at(location, options, job));
    Ok(each.collect::<Result<Vec<_>>>()?.concat())
}

/// One of the inputs of a verb that works on each by itself.
#[derive(Clone, Debug)]
pub struct Member {
    pub location: Location,
    /// Its path from the folder of archives that it was found in, or else its file name.
    pub name: String,
    /// Of a file on this machine.
    pub size: Option<u64>,
}

impl Member {
    pub fn new(location: Location, folder: Option<&Location>) -> Self {
        let whole = location.to_string();
        let inside = folder.and_then(|folder| whole.strip_prefix(&folder.to_string()));
        let inside =
            inside.map(|rest| rest.trim_matches(std::path::is_separator)).filter(|it| !it.is_empty());
        let file = location.as_path().and_then(|path| path.metadata().ok()).filter(|file| file.is_file());
        let name = inside.map_or_else(|| location.file_name(), String::from);
        Self { location, name, size: file.map(|file| file.len()) }
    }
}

/// `containers`, for a verb that treats one input otherwise than several.
pub struct Selection {
    pub members: Vec<Member>,
    /// Also set for a glob, a list or a folder that happens to give one.
    pub is_several: bool,
}

impl Selection {
    pub fn of(words: Vec<OsString>, options: &OpenOptions, access: &Access, job: &Job) -> Result<Self> {
        let named = match &words[..] {
            [word] => Some(Location::parse(word, access)?.to_string()),
            _ => None,
        };
        let mut members = Vec::new();
        for given in files(words, access)? {
            let found = containers_at(given.clone(), options, job)?;
            members.extend(found.into_iter().map(|location| Member::new(location, Some(&given))));
        }
        let is_several = !matches!(&members[..], [only] if Some(only.location.to_string()) == named);
        Ok(Self { members, is_several })
    }

    /// The input, if it was named by itself.
    pub fn only(&self) -> Option<&Location> {
        self.members.first().filter(|_| !self.is_several).map(|member| &member.location)
    }
}

/// What a folder of archives holds. Anything else stands for itself.
pub fn containers_at(location: Location, options: &OpenOptions, job: &Job) -> Result<Vec<Location>> {
    let mut shelf = Shelf::default();
    // Most names on S3 with a dot are those of files, and asking about each would be slow.
    let may_be_folder = location.as_remote_folder().is_some() && !location.file_name().contains('.');
    if options.root.is_none()
        && (location.is_named_as_folder() || may_be_folder && location.is_folder().unwrap_or(false))
    {
        shelf.add(&location, &mut Vec::new(), job)?;
    }
    if !shelf.has_archives {
        return Ok(vec![location]);
    }
    if !shelf.others.is_empty() {
        let others = text::some_of(&shelf.others);
        job.note(Finding::note(
            "not-an-archive",
            format!("left out what is not named as an archive: {others}"),
        ));
    }
    Ok(shelf.inputs)
}

/// What lies in a folder, at any depth, in the order of the names. Hidden files do not count.
#[derive(Default)]
struct Shelf {
    /// Archives, and folders that are tilesets or unpacked archives themselves.
    inputs: Vec<Location>,
    others: Vec<Location>,
    has_archives: bool,
}

impl Shelf {
    /// `above` holds the real paths of the folders on the way down, since a link may lead back to one.
    fn add(&mut self, folder: &Location, above: &mut Vec<PathBuf>, job: &Job) -> Result<()> {
        job.check()?;
        let real = folder.as_path().map(Path::canonicalize).transpose().in_file(folder)?;
        if real.as_ref().is_some_and(|real| above.contains(real)) {
            return Ok(());
        }
        // What cannot be looked into is an input too, so that the verb says why.
        let Some(children) = shelved(folder, job) else {
            self.inputs.push(folder.clone());
            return Ok(());
        };
        above.push(real.unwrap_or_default());
        for child in children {
            let name = child.file_name();
            if name.starts_with('.') || name == "__MACOSX" {
                continue;
            } else if child.is_named_as_folder() {
                self.add(&child, above, job)?;
            } else if registry::by_extension(&name).is_some() {
                self.has_archives = true;
                self.inputs.push(child);
            } else {
                self.others.push(child);
            }
        }
        above.pop();
        Ok(())
    }
}

/// What lies in a folder, unless that is a tileset or an unpacked archive itself.
fn shelved(folder: &Location, job: &Job) -> Option<Vec<Location>> {
    let source = detect::open(folder, &ReadOptions::default(), job).ok()?;
    let children = (!is_rooted(&*source).ok()?).then(|| folder.children())?.ok()?;
    (!children.iter().any(|child| is_tileset_file(&*source, &child.file_name()))).then_some(children)
}

fn is_rooted(folder: &dyn Source) -> Result<bool> {
    Ok(folder.find(&Key::TILESET)?.is_some() || archive3d::is_archive(folder)?)
}

fn is_tileset_file(folder: &dyn Source, name: &str) -> bool {
    ends_with_ignore_case(name, ".json")
        && folder.entry(name).and_then(|entry| tileset::is_tileset_entry(folder, &entry)).unwrap_or(false)
}

/// As in a shell, a wildcard does not match a leading dot: that keeps receipts and unfinished outputs out.
fn is_hidden_from(found: &Location, pattern: &Location) -> bool {
    let dotted = |location: &Location| {
        location
            .to_string()
            .split(['/', '\\'])
            .filter(|part| part.starts_with('.') && !matches!(*part, "." | ".."))
            .count()
    };
    dotted(found) > dotted(pattern)
}

/// The inputs in a text file, one a line; `-` is standard input.
///
/// Blank lines and `#` comments are skipped, and spaces or quotes around a name are dropped, unless a
/// file has just that name.
pub fn read_list(path: &Path) -> Result<Vec<OsString>> {
    let mut bytes = Vec::new();
    if path == Path::new("-") {
        std::io::stdin().read_to_end(&mut bytes).in_file("standard input")?;
    } else {
        bytes = std::fs::read(path).in_file(path.display())?;
    }
    let text = json::decode_text(&bytes).in_file(path.display())?;
    if text.contains('\0') {
        return Err(Error::invalid("it holds a NUL, so it is not a list with one input a line")
            .in_file(path.display()));
    }
    let name = |line: &str| {
        let bare = line.trim();
        match bare.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(bare) {
            name if name != line && Path::new(line).exists() => Some(line.into()),
            name if name.is_empty() || (name.starts_with('#') && !Path::new(name).exists()) => None,
            name => Some(name.into()),
        }
    };
    Ok(text.split(['\r', '\n']).filter_map(name).collect())
}
