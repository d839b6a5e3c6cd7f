//! `merge`: several tilesets, each unchanged in a folder of its own, under one new root.

use std::collections::HashSet;
use std::sync::Arc;

use serde::Deserialize;

use super::chosen::Chosen;
use super::subset::require_relative;
use crate::base::{Context, Error, Job, Key, Result};
use crate::container::{Entry, Source, total_size};
use crate::engine::copy::Transfer;
use crate::engine::output::{Output, OutputOptions, Report};
use crate::input::cache::Once;
use crate::input::files::{Input, OpenOptions};
use crate::storage::Location;
use crate::tileset::merge::{self, Member};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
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
    let output = Output::new(to, options.output.format_of(to)?, &options.output)?;
    output.check_early()?;
    let (mut parts, mut members, mut taken) = (Vec::new(), Vec::new(), HashSet::new());
    for location in from {
        let input = Input::open(location, &options.open, Some(to), job)?;
        output.spare(&input.location)?;
        let source = Once::around(input.rooted(true, job)?, job)?;
        let prefix = folder_for(&input.location, &mut taken) + "/";
        let uri = format!("{prefix}{}", Key::TILESET);
        members.push(Member::survey(&*source, &input.location, uri, job).in_file(source.name())?);
        require_relative(&output, job).in_file(source.name())?;
        job.note_all(source.notes());
        parts.push((prefix, source));
    }
    let first = parts[0].1.clone();
    let root = Chosen::new(&*first, Vec::new(), [(Key::TILESET, merge::root(&members, job)?)].into());
    let read = admit(&output, &parts, &root.entries()?[0])?;
    job.plan(read.0, read.1);

    let mut all: Vec<(&str, &dyn Source)> = parts.iter().map(|(prefix, it)| (&**prefix, &**it)).collect();
    all.push(("", &root));
    all.sort_by_key(|&(prefix, _)| if prefix.is_empty() { "tileset.json" } else { prefix });
    let (mut sink, encoding) = (output.create()?, |_: &Entry| output.encoding);
    for (prefix, source) in all {
        let transfer =
            Transfer { source, encoding: &encoding, recompress: output.recompress, rewrite: None, prefix };
        transfer.run(source.entries()?, &mut *sink, job)?;
    }
    let names: Vec<_> = from.iter().map(Location::to_string).collect();
    output.conclude(Some(sink.finish(job)?), (&names.join(", "), first.format()), read, job)
}

/// Fails unless the output can hold every entry. Gives their number and their bytes.
fn admit(output: &Output, parts: &[(String, Arc<dyn Source>)], root: &Entry) -> Result<(u64, u64)> {
    let mut entries = vec![root.clone()];
    for (prefix, source) in parts {
        for entry in source.entries()? {
            entry.compression.require_readable().in_entry(&entry.key).in_file(source.name())?;
            entries.push(Entry { key: Key::new(&format!("{prefix}{}", entry.key))?, ..entry.clone() });
        }
    }
    entries.sort_by(|a, b| a.key.cmp(&b.key));
    output.admit_listing(&entries)?;
    Ok((entries.len() as u64, total_size(&entries)))
}

/// A folder name from the input's own, which needs no escape in a URI and differs from the others on any disk.
fn folder_for(input: &Location, taken: &mut HashSet<String>) -> String {
    let folder = input.as_path().filter(|path| path.is_dir());
    let name = match folder {
        // `.` and `..` have no name of their own.
        Some(path) if path.file_name().is_none() => {
            Location::from(&*path.canonicalize().unwrap_or_default()).file_name()
        }
        _ => input.file_name(),
    };
    let stem = match name.rsplit_once('.').filter(|_| folder.is_none()) {
        Some((stem, _)) => stem.strip_suffix(".3dtiles").unwrap_or(stem),
        None => &name,
    };
    let safe = |c: char| if c.is_alphanumeric() || c == '-' { c } else { '_' };
    let stem: String =
        if stem.is_empty() { "input".into() } else { stem.chars().take(48).map(safe).collect() };
    let (mut name, mut number) = (stem.clone(), 1);
    while !taken.insert(name.to_lowercase()) {
        number += 1;
        name = format!("{stem}-{number}");
    }
    name
}
