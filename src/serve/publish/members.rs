//! The inputs, and the name that each has in the site.

use std::collections::HashMap;
use std::path::Path;

use super::index;
use crate::base::text::ends_with_ignore_case;
use crate::base::{Error, Job, Key, Result};
use crate::formats::{registry, target};
use crate::input::{OpenOptions, expand};
use crate::serve::page::VIEWER_PREFIX;
use crate::storage::{Access, Location};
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
        let Some(folder) = given.as_path().filter(|path| path.is_dir()) else {
            members.push(Member { location: given.clone(), archive: archive_name(given) });
            continue;
        };
        for location in expand::containers(vec![folder.into()], options, &Access::default(), job)? {
            let above = location.as_path().and_then(|path| path.strip_prefix(folder).ok()?.parent());
            let above = above.into_iter().flatten().map(|segment| format!("{}/", segment.display()));
            members.push(Member { archive: above.chain([archive_name(&location)]).collect(), location });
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

fn archive_name(input: &Location) -> String {
    let (name, is_folder) = (input.file_name(), input.as_path().is_some_and(Path::is_dir));
    let is_root = !is_folder && ends_with_ignore_case(&name, ".json");
    let name = match input.as_path() {
        // A root tileset stands for its folder, and `.` has a name only once it is resolved.
        Some(path) if is_root || name.is_empty() => {
            let folder = if is_root { path.with_file_name(".") } else { path.into() };
            Location::Path(folder.canonicalize().unwrap_or(folder)).file_name()
        }
        None if is_root => uri::decode(input.to_string().rsplit('/').nth(1).unwrap_or(&name)).into_owned(),
        _ => name,
    };
    if uri::is_archive_name(&name) {
        return name;
    }
    let stem = if is_folder || is_root { &name } else { registry::stem(&name) };
    format!("{stem}{}", target::HOSTED_EXTENSION)
}
