//! The inputs of a verb that takes several: paths, URLs, globs, list files and folders of archives.

use std::ffi::OsString;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::OpenOptions;
use crate::base::text::{self, ends_with_ignore_case};
use crate::base::{Context, Error, Finding, Job, Key, Result, json};
use crate::container::Source;
use crate::formats::folder::FolderSource;
use crate::formats::{ReadOptions, archive3d, registry};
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
            match if is_glob { location.glob()? } else { Vec::new() } {
                matches if matches.is_empty() => inputs.push(location),
                matches => {
                    inputs.extend(matches.into_iter().filter(|found| !is_hidden_from(found, &location)))
                }
            }
        }
    }

    Ok(inputs)
}

/// `files`, with each folder of archives replaced by what it holds.
pub fn containers(
    words: Vec<OsString>,
    options: &OpenOptions,
    access: &Access,
    job: &Job,
) -> Result<Vec<Location>> {
    let mut inputs = Vec::new();
    for location in files(words, access)? {
        let mut shelf = Shelf::default();
        if let Some(folder) = location.as_path().filter(|path| options.root.is_none() && path.is_dir()) {
            shelf.add(folder, &mut Vec::new(), job)?;
        }
        if !shelf.has_archives {
            inputs.push(location);
            continue;
        }
        if !shelf.others.is_empty() {
            let others = text::some_of(shelf.others.iter().map(|path| path.display()));
            job.note(Finding::note(
                "not-an-archive",
                format!("left out what is not named as an archive: {others}"),
            ));
        }
        inputs.extend(shelf.inputs.into_iter().map(Location::Path));
    }
    Ok(inputs)
}

/// What lies in a folder, at any depth, in the order of the names. Hidden files do not count.
#[derive(Default)]
struct Shelf {
    /// Archives, and folders that are tilesets or unpacked archives themselves.
    inputs: Vec<PathBuf>,
    others: Vec<PathBuf>,
    has_archives: bool,
}

impl Shelf {
    /// `above` holds the real paths of the folders on the way down, since a link may lead back to one.
    fn add(&mut self, folder: &Path, above: &mut Vec<PathBuf>, job: &Job) -> Result<()> {
        job.check()?;
        let real = folder.canonicalize().in_file(folder.display())?;
        if above.contains(&real) {
            return Ok(());
        }
        let source: &dyn Source = &FolderSource::open(folder, &ReadOptions::default())?;
        // What cannot be looked into is an input too, so that the verb says why.
        let items = std::fs::read_dir(folder).ok().filter(|_| !is_rooted(source).unwrap_or(true));
        let paths = items.map(|items| items.map(|item| Ok(item?.path())).collect::<Result<Vec<_>>>());
        let paths = paths.transpose().in_file(folder.display())?;
        let Some(mut paths) = paths.filter(|paths| !paths.iter().any(|path| is_tileset_file(source, path)))
        else {
            self.inputs.push(folder.into());
            return Ok(());
        };
        paths.sort();
        above.push(real);
        for path in paths {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            if name.starts_with('.') || name == "__MACOSX" {
                continue;
            } else if path.is_dir() {
                self.add(&path, above, job)?;
            } else if registry::by_extension(&name).is_some() {
                self.has_archives = true;
                self.inputs.push(path);
            } else {
                self.others.push(path);
            }
        }
        above.pop();
        Ok(())
    }
}

fn is_rooted(folder: &dyn Source) -> Result<bool> {
    Ok(folder.find(&Key::TILESET)?.is_some() || archive3d::is_archive(folder)?)
}

fn is_tileset_file(folder: &dyn Source, path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    ends_with_ignore_case(&name, ".json")
        && folder
            .entry(&name)
            .and_then(|entry| folder.read_document(&entry))
            .is_ok_and(|json| tileset::is_tileset(&json))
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
