//! Which file is the root tileset.

use std::path::Path;

use crate::base::{Context, Error, Finding, Job, Key, Result, text};
use crate::container::{Holds, Source};
use crate::formats::foreign;
use crate::storage::Location;
use crate::tileset::{self, Document};

/// The file that must also be given as `tileset.json`: the one `chosen`, or else the only one that it can be.
///
/// `None` if there is a `tileset.json`. To find no root is an error only when one is `required`.
pub fn to_add(source: &dyn Source, chosen: Option<&str>, required: bool, job: &Job) -> Result<Option<Key>> {
    let has_root = source.find(&Key::TILESET)?.is_some();
    let key = match chosen {
        Some(name) => chosen_root(source, name, has_root).in_file(source.name())?,
        None if has_root => return Ok(None),
        None => {
            source.list(job)?;
            match &tileset::root_candidates(source, "")?[..] {
                [only] => only.clone(),
                _ if !required => return Ok(None),
                candidates => return Err(no_root(source, candidates)?.in_file(source.name())),
            }
        }
    };
    Ok((!has_root).then_some(key))
}

pub fn note(added: &Key) -> Finding {
    Finding::note("root-added", "it is the root tileset, so it is also given as tileset.json").at(added)
}

/// `note`, for a root that was found only inside a wrapper folder. A part of a larger tileset looks just the same.
pub fn warning(added: &Key, wrapper: &str) -> Finding {
    let message = format!(
        "it is taken for the root and also given as tileset.json, and '{wrapper}/' is stripped; if these files are a part of a larger tileset, `convert --exact` keeps their paths"
    );
    Finding::warning("root-added", message).at(added)
}

/// Fails unless there is a `tileset.json`, since `--exact` adds none.
pub fn require_stored(source: &dyn Source) -> Result<()> {
    let cause = "there is no tileset.json at the top level, and --exact adds none; a .zip or a folder can hold files without one";
    source.find(&Key::TILESET)?.map(drop).ok_or_else(|| Error::invalid(cause).in_file(source.name()))
}

/// The key of a root that was given as a path from the working directory, as a shell completes it.
pub(super) fn relative_root(root: &str, input: &Location) -> Option<String> {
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
    if !tileset::is_tileset_entry(source, &entry)? {
        let document = source.read_document(&entry)?;
        if tileset::looks_like_json(&document) {
            Document::parse(&document)
                .map_err(|error| error.during("it is not a tileset"))
                .in_entry(&entry.key)?;
        }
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
    let format = source.format();
    if format.capabilities.holds == Holds::Parts {
        return Ok(Error::invalid(format!(
            "it is one {format} file and not a tileset, so it has no tileset.json"
        )));
    }
    if format.capabilities.holds == Holds::Archive3d {
        return Ok(Error::invalid("it is an Archive-3D and not a tileset; `tilecask build` makes one of it"));
    }
    if let Some(what) = foreign::identify_entries(source.entries()?).filter(|_| candidates.is_empty()) {
        let cause =
            format!("it is {what} and not 3D Tiles, so it has no tileset.json; it can only be unpacked");
        return Ok(Error::invalid(cause));
    }
    let keys = || source.entries().map(|entries| entries.iter().map(|entry| &entry.key));
    let deeper: Vec<_> = keys()?.filter(|key| key.file_name() == Key::TILESET.as_str()).collect();
    let others: Vec<_> = keys()?.filter(|key| key.folder().is_empty() && key.has_suffix(".json")).collect();
    let advice = if !candidates.is_empty() {
        format!("several files could be the root: {}; choose one with --root", text::some_of(candidates))
    } else if source.is_marked() {
        "tilecask wrote it as a part, so its one folder is stripped only if --root names a tileset there"
            .into()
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
