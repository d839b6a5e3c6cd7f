//! `repair`: a sound copy of all that a container still holds.

mod sift;

use std::collections::HashSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::convert::{ConvertOptions, copy_all};
use super::verify::{Check, VerifyOptions, check_tileset};
use crate::base::{Error, Finding, Findings, Job, Key, Result, Severity, text};
use crate::codec::{Compression, Encoding};
use crate::container::{Entry, Format, Source};
use crate::engine::copy::Transfer;
use crate::engine::output::{Output, OutputOptions, Report};
use crate::engine::scan::{self, Opened};
use crate::formats::package::PackageSource;
use crate::formats::package::salvage::whole_pages;
use crate::formats::{ReadOptions, target};
use crate::input::files::{self, Input, OpenOptions};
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
    output.check_early()?;
    let faults = Findings::default();
    let reader = ReadOptions { faults: Some(faults.clone()), ..options.open.for_reader(Some(to))? };
    let is_folder = from.as_path().is_some_and(|path| path.is_dir());
    let pages = if is_folder { None } else { whole_pages(&*from.open()?, job)? };
    let opened = match &pages {
        Some(copy) => {
            let message =
                "the file is cut short, so any entries past its end are lost; copy or download it again";
            faults.add(Finding::error("container-truncated", message));
            let package = PackageSource::open(copy.path(), &from.to_string(), &reader)?;
            package.list(job)?;
            Opened { source: Arc::new(package), is_salvaged: false }
        }
        None => scan::open(from, &reader, &faults, job)?,
    };
    let format = opened.source.format();
    if !target::is_zip(format) && !matches!(format, Format::Dir | Format::Package) {
        let cause = format!("repair is for folders, zips and packages, and its format is {format}");
        return Err(Error::unsupported(cause).in_file(from));
    }
    let mut lost: Vec<_> = faults.take().0.into_iter().filter(|fault| LOSSES.contains(&fault.code)).collect();
    let has_unnamed_losses = lost.iter().any(|loss| loss.key.is_none());
    let source = sift::without_losses(opened, from, output.format, &mut lost, job)?;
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
    let input = Input { source: files::unwrap(source, root.as_deref(), job)?, location: from.clone(), root };
    // If the root may be among what is lost, no other tileset takes its place unasked.
    let is_root = |loss: &Finding| loss.key.as_ref().is_none_or(|key| key.ends_with(Key::TILESET.as_str()));
    let source = match input.root.is_none() && lost.iter().any(is_root) {
        true => input.source,
        false => input.rooted(false, job)?,
    };
    // Only the tiles can tell of damage that no checksum covers, or of side files that were lost unnamed.
    let quick = target::is_zip(source.format()) && !has_unnamed_losses;
    let (findings, options) = (&Findings::default(), &VerifyOptions { quick, ..VerifyOptions::default() });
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
