//! `repair`: a sound copy of all that a container still holds.

use std::collections::HashSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::convert::{ConvertOptions, copy_all};
use super::damaged::{self, read_all};
use super::open::{self, Input, OpenOptions};
use super::output::{Output, OutputOptions, Report};
use super::transfer::Transfer;
use super::verify::{Check, VerifyOptions, check_tileset};
use super::view::View;
use crate::base::{Error, Finding, Findings, Job, Key, Result, Severity, text};
use crate::codec::{Compression, Encoding};
use crate::container::{Entry, Format, Source};
use crate::formats::package::{PackageSource, salvage::whole_pages};
use crate::formats::zip::rescue::Rescued;
use crate::formats::{ReadOptions, target, tz};
use crate::storage::Location;

/// The faults of a listing that leave something out of it. Writing the copy mends the others.
const LOSSES: [&str; 7] = [
    "container-gap",
    "container-invalid",
    "container-truncated",
    "entry-damaged",
    "entry-unreadable",
    "key-duplicate",
    "key-unsafe",
];

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct RepairOptions {
    #[serde(flatten)]
    pub open: OpenOptions,
    #[serde(flatten)]
    pub output: OutputOptions,
}

#[derive(Clone, Debug, Serialize)]
pub struct Repair {
    #[serde(flatten)]
    pub report: Report,
    /// What could not be saved. A loss whose name is unknown has no key.
    pub lost: Vec<Finding>,
}

pub fn repair(from: &Location, to: &Location, options: &RepairOptions, job: &Job) -> Result<Repair> {
    let output = Output::new(to, options.output.format_of(to)?, &options.output)?;
    output.spare(from)?;
    if output.format != Format::Dir {
        output.destination.check_file()?;
    }
    let faults = Findings::default();
    let reader = ReadOptions { faults: Some(faults.clone()), ..options.open.for_reader(Some(to))? };
    let is_folder = from.as_path().is_some_and(|path| path.is_dir());
    let pages = if is_folder { None } else { whole_pages(&*from.open()?, job)? };
    let source: Arc<dyn Source> = match &pages {
        Some(copy) => {
            let message =
                "the file is cut short, so any entries past its end are lost; copy or download it again";
            faults.add(Finding::error("container-truncated", message));
            Arc::new(PackageSource::open(copy.path(), &from.to_string(), &reader)?)
        }
        None => damaged::open(from, &reader, &faults, job)?.source,
    };
    source.list(job)?;
    let format = source.format();
    if !target::is_zip(format) && !matches!(format, Format::Dir | Format::Package) {
        let cause = format!("repair is for folders, zips and packages, and its format is {format}");
        return Err(Error::unsupported(cause).in_file(from));
    }
    let mut lost: Vec<_> = faults.take().0.into_iter().filter(|fault| LOSSES.contains(&fault.code)).collect();
    let has_unnamed_losses = lost.iter().any(|loss| loss.key.is_none());
    let source = without_losses(source, from, output.format, &mut lost, job)?;
    if source.list(job)?.is_empty() {
        let first = lost.first().map(|loss| format!(": {loss}")).unwrap_or_default();
        return Err(Error::invalid(format!("no entry can be saved{first}")).in_file(from));
    }
    let source = match format {
        Format::Archive3d => source,
        _ => as_tileset(source, from, options, has_unnamed_losses, &mut lost, job)?,
    };
    let keeps_methods = options.output.compression.is_none() && target::is_zip(output.format);
    let encoding = |entry: &Entry| match entry.compression {
        Compression::Deflate64 if keeps_methods => {
            Encoding::new(Compression::Deflate, None).unwrap_or(output.encoding)
        }
        method if keeps_methods => Encoding::new(method, None).unwrap_or(output.encoding),
        _ => output.encoding,
    };
    let transfer = Transfer {
        source: &*source,
        encoding: &encoding,
        recompress: output.recompress,
        rewrite: None,
        prefix: "",
    };
    lost.sort_by(|a, b| (a.code, &a.key).cmp(&(b.code, &b.key)));
    Ok(Repair { report: copy_all(&transfer, &output, &ConvertOptions::default(), job)?, lost })
}

/// Reads every entry, and leaves out those that are damaged or that the output cannot hold.
fn without_losses(
    mut source: Arc<dyn Source>,
    from: &Location,
    format: Format,
    lost: &mut Vec<Finding>,
    job: &Job,
) -> Result<Arc<dyn Source>> {
    let mut damaged = Vec::new();
    read_all(
        &*source,
        job,
        |_, _| Ok(()),
        |entry, read| damaged.extend(read.err().map(|why| (entry.key.clone(), why))),
    )?;
    if target::is_zip(source.format()) && !damaged.is_empty() {
        let keys: Vec<_> = damaged.iter().map(|(key, _)| key.clone()).collect();
        let rescued = Rescued::new(source, from.open()?, &keys, job)?;
        let saved: Vec<_> =
            damaged.extract_if(.., |(key, _)| rescued.saved(key)).map(|(key, _)| key).collect();
        if !saved.is_empty() {
            let message = format!("the headers were wrong and the bytes whole: {}", text::some_of(saved));
            job.note(Finding::note("entry-rescued", message));
        }
        source = Arc::new(rescued);
    }
    for entry in source.list(job)?.iter().filter(|entry| entry.key.as_str() != tz::index::NAME) {
        if let Err(error) = target::accepts(format, &entry.key, entry.size) {
            let why = error.cause().split(';').next().unwrap_or_default();
            let message = format!("{why}; repair into a .zip to keep it");
            damaged.push((entry.key.clone(), Finding::error("entry-refused", message).at(&entry.key)));
        }
    }
    let (keys, findings): (HashSet<_>, Vec<_>) = damaged.into_iter().unzip();
    lost.extend(findings);
    let describe = |keys: &[&Key]| {
        Finding::note(
            "lost-left-out",
            format!("left out {}", text::count(keys.len() as u64, "entry", "entries")),
        )
    };
    Ok(View::hiding(source, move |entry| keys.contains(&entry.key), describe))
}

/// Tidies it and gives it a root, as `convert` does, and says what its tile tree still lacks.
fn as_tileset(
    source: Arc<dyn Source>,
    from: &Location,
    options: &RepairOptions,
    has_unnamed_losses: bool,
    lost: &mut Vec<Finding>,
    job: &Job,
) -> Result<Arc<dyn Source>> {
    let root = options.open.root.clone();
    let input = Input { source: open::unwrap(source, root.as_deref(), job)?, location: from.clone(), root };
    // If the root may be among what is lost, no other tileset takes its place unasked.
    let is_root = |loss: &Finding| loss.key.as_ref().is_none_or(|key| key.ends_with(Key::TILESET.as_str()));
    let source = match input.root.is_none() && lost.iter().any(is_root) {
        true => input.source,
        false => input.rooted(false, job)?,
    };
    let (findings, options) =
        (&Findings::default(), &VerifyOptions { quick: true, ..VerifyOptions::default() });
    check_tileset(Check { location: from, options, findings, job }, source.clone(), None)?;
    let named: HashSet<_> = lost.iter().filter_map(|loss| loss.key.clone()).collect();
    let errors = findings.take().0.into_iter().filter(|finding| finding.severity == Severity::Error);
    let mut left = Vec::new();
    for error in errors.filter(|error| !error.key.as_ref().is_some_and(|key| named.contains(key))) {
        let is_absence = matches!(error.code, "root-missing" | "reference-missing");
        if is_absence && has_unnamed_losses { lost.push(error) } else { left.push(error) }
    }
    if let Some(first) = left.first() {
        let count = text::count(left.len() as u64, "error", "errors");
        let message = format!(
            "the copy still has {count} that repair cannot mend, and `tilecask verify` lists; the first is {first}"
        );
        job.note(Finding::warning("errors-remain", message));
    }
    Ok(source)
}
