//! The inputs, and the name that each has in the site.

use std::collections::HashMap;
use std::path::is_separator;

use super::index;
use crate::base::text::ends_with_ignore_case;
use crate::base::{Error, Job, Key, Result};
use crate::formats::{registry, target};
use crate::input::{OpenOptions, expand};
use crate::serve::page::VIEWER_PREFIX;
use crate::storage::Location;
use crate::tileset::uri;

pub struct Member {
    pub location: Location,
    /// Its path in the site as an archive. That of an input which can be linked to ends in the input's own name.
    pub archive: String,
}

/// The path of an archive's files when they are loose.
pub fn folder_for(archive: &str) -> &str {
    registry::stem(archive)
}

/// Sorted, so that a folder comes before what is in it.
pub fn of(from: &[Location], options: &OpenOptions, job: &Job) -> Result<Vec<Member>> {
    let mut members = Vec::new();
    for given in from {
        for location in expand::containers_at(given.clone(), options, job)? {
            members.push(Member {
                archive: folders_between(given, &location) + &archive_name(&location),
                location,
            });
        }
    }
    members.sort_by(|a, b| folder_for(&a.archive).cmp(folder_for(&b.archive)));
    let mut taken = HashMap::new();
    for Member { location, archive } in &members {
        let name = folder_for(archive);
        let top = name.split('/').next().unwrap_or(name);
        let is_reserved = [VIEWER_PREFIX, index::NAME, index::WORKER].contains(&&*top.to_lowercase());
        if is_reserved || !Key::new(name).is_ok_and(|key| *key == *name) {
            return Err(
                Error::usage(format!("it cannot be published under the name '{name}'")).in_file(location)
            );
        }
        // Some disks and hosts take two such names for one.
        if let Some(other) = taken.insert(name.to_lowercase(), location) {
            return Err(Error::usage(format!(
                "{other} and {location} would both be published as '{name}'; rename one, or publish a folder that holds both"
            )));
        }
    }
    Ok(members)
}

/// Those on the way from a folder of archives to one of them, each with a slash.
fn folders_between(given: &Location, found: &Location) -> String {
    let (given, found) = (given.to_string(), found.to_string());
    let mut segments: Vec<_> = found
        .strip_prefix(&given)
        .unwrap_or_default()
        .split(is_separator)
        .filter(|it| !it.is_empty())
        .collect();
    segments.pop();
    segments.into_iter().flat_map(|segment| [segment, "/"]).collect()
}

fn archive_name(input: &Location) -> String {
    let is_folder = input.is_named_as_folder();
    // A root tileset stands for its folder.
    let is_root = !is_folder && ends_with_ignore_case(&input.file_name(), ".json");
    let name = match if is_root { input.folder_around() } else { Some(input.clone()) } {
        // `.` and `..` have a name only once they are resolved.
        Some(Location::Path(path)) if path.file_name().is_none() => {
            Location::Path(path.canonicalize().unwrap_or(path)).file_name()
        }
        Some(named) => named.file_name(),
        None => uri::decode(input.to_string().rsplit('/').nth(1).unwrap_or_default()).into_owned(),
    };
    if uri::is_archive_name(&name) {
        return name;
    }
    let stem = if is_folder || is_root { &name } else { registry::stem(&name) };
    format!("{stem}{}", target::HOSTED_EXTENSION)
}
