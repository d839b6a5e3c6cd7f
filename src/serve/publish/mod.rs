//! `publish`: a site for any static host, with the tilesets, the viewer, and the worker that reads archives.
//!
//! The whole site is written as a hidden draft, and then added to what is there.

mod draft;
mod gzip_layers;
mod index;
mod links;
mod members;
mod options;
mod relink;
mod write;

use std::path::Path;
use std::time::Instant;

use self::draft::Draft;
use self::index::Index;
pub use self::options::PublishOptions;
use self::write::Publisher;
use super::page::{self, VIEWER_PREFIX};
use crate::base::{Error, Job, Result};
use crate::engine::{Output, OutputOptions, Part, Report, Writer};
use crate::formats::{ReadOptions, detect, target};
use crate::storage::Location;

/// `from` may have folders of archives, whose archives keep their places so that links between them hold.
pub fn publish(from: &[Location], to: &Location, options: &PublishOptions, job: &Job) -> Result<Report> {
    let started = Instant::now();
    let (site, is_loose) = options.check(to)?;
    let cesium = options.cesium.as_deref().map(page::cesium_build).transpose()?;
    let members = members::of(from, &options.open, job)?;
    let draft = Draft::new(&site)?;
    let mut publisher = Publisher::new(&site, &draft, &members, options, is_loose);
    for member in &members {
        publisher.add(member, job).map_err(|error| draft.as_published(error))?;
    }
    let written = publisher.written;
    let first = written.first().ok_or_else(|| Error::usage("give at least one tileset to publish"))?;
    let names = from.iter().map(Location::to_string).collect::<Vec<_>>().join(", ");
    let read = written.iter().fold((0, 0), |sum, it| (sum.0 + it.report.entries, sum.1 + it.report.bytes));
    if site.dry_run {
        return site.conclude(None, (&names, first.report.input_format), read, job);
    }

    links::check(&written, &draft, job)?;
    let mut size = written.iter().filter_map(|it| it.report.output_bytes).sum();
    if let Some(build) = &cesium {
        size += copy_cesium(build, &draft, site.verify, job).map_err(|error| draft.as_published(error))?;
    }
    let mut index = Index::describe(&written, &draft, cesium.is_some(), job)?;
    // As late as can be, since another run may be adding to the site too.
    let is_ours = index.add_earlier(&site, job)?;
    for (name, text) in index.files(is_ours) {
        draft.put(&name, text.as_bytes())?;
        size += text.len() as u64;
    }
    let last: Vec<_> = written.iter().map(|it| it.root()).chain([index::NAME.into()]).collect();
    draft.publish(&last, job)?;
    Ok(Report {
        input: names,
        output: site.location().to_string(),
        format: site.format,
        entries: read.0,
        bytes: read.1,
        output_bytes: Some(size),
        seconds: started.elapsed().as_secs_f64(),
        notes: job.notes(),
        ..first.report.clone()
    })
}

/// Gives its size.
fn copy_cesium(build: &Path, draft: &Draft<'_>, verify: bool, job: &Job) -> Result<u64> {
    let source = detect::open(&build.into(), &ReadOptions::default(), job)?;
    let place = draft.place(&format!("{VIEWER_PREFIX}/cesium"));
    let output = Output::of(&place, target::LOOSE, &OutputOptions { verify, ..OutputOptions::default() })?;
    Ok(Writer::write(output, Part::whole(&source, job)?, job)?.bytes)
}
