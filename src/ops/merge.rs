//! `merge`: several tilesets, each unchanged in a folder of its own, under one new root.

use std::collections::HashMap;
use std::fmt::Debug;

use serde::Deserialize;

use crate::base::{Context, Error, Job, Key, Result};
use crate::engine::transform::Prefix;
use crate::engine::{Output, OutputOptions, Part, Report, Writer};
use crate::formats::registry;
use crate::input::{Cache, OpenOptions, Overlay};
use crate::storage::Location;
use crate::tileset::merge::{self, Member};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MergeOptions {
    #[serde(flatten)]
    pub open: OpenOptions,
    #[serde(flatten)]
    pub output: OutputOptions,
}

pub fn merge(from: &[Location], to: &Location, options: &MergeOptions, job: &Job) -> Result<Report> {
    if from.is_empty() {
        return Err(Error::usage("give at least one tileset to merge"));
    }
    let output = Output::new(to, &options.output)?;
    output.check_early()?;
    let (mut inputs, mut members, mut taken) = (Vec::new(), Vec::new(), HashMap::new());
    for location in from {
        let input = output.open_input(location, &options.open, job)?;
        let source = Cache::if_remote(input.rooted(true, job)?, job)?;
        let prefix = folder_for(input.location(), &mut taken) + "/";
        let uri = format!("{prefix}{}", Key::TILESET);
        let member = Member::survey(&*source, input.location(), uri, job).in_file(source.name())?;
        output.admit_absolute(member.absolute.as_ref()).in_file(source.name())?;
        members.push(member);
        inputs.push((Prefix(prefix), source));
    }
    let names = from.iter().map(Location::to_string).collect::<Vec<_>>().join(", ");
    let format = inputs[0].1.format();
    let root = [(Key::TILESET, merge::root(&members, job)?.into())].into();
    let root = Overlay::composed(Overlay::nothing(names.clone()), Vec::new(), root);

    // In the order of the keys, as in every other output.
    inputs.sort_by(|a, b| a.0.0.cmp(&b.0.0));
    let parts = inputs.iter().map(|(prefix, source)| Ok(Part::whole(source, job)?.through(prefix)));
    let mut parts = parts.collect::<Result<Vec<_>>>()?;
    parts.insert(inputs.partition_point(|(prefix, _)| *prefix.0 < *Key::TILESET), Part::whole(&root, job)?);
    let mut writer = Writer::new(output)?;
    writer.copy(&parts, &[], job)?;
    writer.commit((&names, format), job)
}

/// A folder name from the input's own, which needs no escape in a URI and differs from the others on any disk.
///
/// `taken` has each name in lower case, with the last number that was put after it.
fn folder_for(input: &Location, taken: &mut HashMap<String, u32>) -> String {
    let folder = input.as_path().filter(|path| path.is_dir());
    let name = match folder {
        // `.` and `..` have no name of their own.
        Some(path) if path.file_name().is_none() => {
            Location::from(&*path.canonicalize().unwrap_or_default()).file_name()
        }
        _ => input.file_name(),
    };
    let stem = if input.is_named_as_folder() { &name } else { registry::stem(&name) };
    let safe = |c: char| if c.is_alphanumeric() || c == '-' { c } else { '_' };
    let stem: String =
        if stem.is_empty() { "input".into() } else { stem.chars().take(48).map(safe).collect() };
    let mut name = stem.clone();
    while taken.contains_key(&name.to_lowercase()) {
        let number = taken.entry(stem.to_lowercase()).or_insert(1);
        *number += 1;
        name = format!("{stem}-{number}");
    }
    taken.insert(name.to_lowercase(), 1);
    name
}
