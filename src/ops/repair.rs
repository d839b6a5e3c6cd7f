//! `repair`: a sound copy of all that a container still holds.

use std::collections::HashSet;
use std::fmt::Debug;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::archive3d::rebuild;
use super::verify::{Check, VerifyOptions, check_tileset};
use crate::base::{Error, Finding, Findings, Job, Key, Result, Severity, text};
use crate::container::{Entry, Format, Source};
use crate::engine::{Output, OutputOptions, Part, Report, Writer, scan};
use crate::formats::{ReadOptions, Repairing, Sifted, registry};
use crate::input::{Files, Input, OpenOptions, Overlay, Profile, tidy};
use crate::storage::Location;

/// The faults of a listing that leave something out of it. Writing the copy mends the others.
const LOSSES: [&str; 8] = [
    "container-gap",
    "container-invalid",
    "container-truncated",
    "entry-damaged",
    "entry-unreadable",
    "header-mismatch",
    "key-duplicate",
    "key-unsafe",
];

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RepairOptions {
    #[serde(flatten)]
    pub open: OpenOptions,
    #[serde(flatten)]
    pub output: OutputOptions,
    /// Whether to take the keys as stored, with nothing stripped, left out or added.
    pub exact: bool,
}

#[derive(Clone, Debug, Serialize)]
pub struct Repair {
    #[serde(flatten)]
    pub report: Report,
    /// What could not be saved. A loss whose name is unknown has no key.
    pub lost: Vec<Finding>,
}

pub fn repair(from: &Location, to: &Location, options: &RepairOptions, job: &Job) -> Result<Repair> {
    options.open.allow_exact(options.exact)?;
    let mut output = Output::new(to, &options.output)?;
    if options.output.compression.is_none() {
        output = output.keeping_methods();
    }
    output.spare(from)?;
    output.check_early()?;
    let (faults, reader) = (Findings::default(), options.open.for_reader(Some(output.location()))?);
    let reader =
        ReadOptions { faults: Some(faults.clone()), is_repair: true, is_exact: options.exact, ..reader };
    let mut files = Input::as_it_is(from, &options.open, &reader, job)?.into_files(&options.open, job)?;
    output.spare(files.location())?;
    if files.profile == Profile::Archive3d {
        if output.format.capabilities.needs_root {
            let cause =
                format!("an Archive-3D is not a tileset, so it cannot be written as {}", output.format);
            return Err(Error::unsupported(cause).in_file(from));
        }
        output = output.holding_archive3d()?;
    }

    let mut lost: Vec<_> = faults.take().0.into_iter().filter(|fault| LOSSES.contains(&fault.code)).collect();
    let has_unnamed_losses = lost.iter().any(|loss| loss.key.is_none());
    files.source = without_losses(&files, output.format, &mut lost, job)?;
    if files.source.list(job)?.is_empty() {
        let first = lost.first().map(|loss| format!(": {loss}")).unwrap_or_default();
        return Err(Error::invalid(format!("no entry can be saved{first}")).in_file(from));
    }
    let sort = |lost: &mut Vec<Finding>| lost.sort_by(|a, b| (a.code, &a.key).cmp(&(b.code, &b.key)));
    let source = match files.profile {
        Profile::Tileset => as_tileset(files.tidy(job)?, has_unnamed_losses, &mut lost, job)?,
        Profile::Archive3d => {
            let report = rebuild::write((&files.source, from), output, options.exact, &mut lost, job)?;
            sort(&mut lost);
            return Ok(Repair { report, lost });
        }
        Profile::Parts => files.source,
    };
    sort(&mut lost);
    Ok(Repair { report: Writer::write(output, Part::whole(&source, job)?, job)?, lost })
}

/// Reads every entry, and leaves out those that are damaged or that an output of that format cannot hold.
fn without_losses(
    files: &Files,
    output: Format,
    lost: &mut Vec<Finding>,
    job: &Job,
) -> Result<Arc<dyn Source>> {
    let format = files.source.format();
    let container = registry::of(format).ok_or_else(|| {
        let cause = format!("repair is for folders, zips, tars and packages, and its format is {format}; `cmpt align` mends tiles");
        Error::unsupported(cause).in_file(files.location())
    })?;
    let find_damage = &|source: &dyn Source| {
        let mut damaged = Vec::new();
        let take = |entry: &Entry, read: Result<(), Finding>| {
            damaged.extend(read.err().map(|why| (entry.key.clone(), why)))
        };
        scan::read_all(source, job, |_, _| Ok(()), take).map(|()| damaged)
    };
    let repairing = Repairing { opened: &files.opened, source: files.source.clone(), find_damage, job };
    let Sifted { source, mut damaged } = (container.rescue)(repairing)?;
    let accepts = registry::of(output).map(|container| container.accepts);
    for entry in
        source.list(job)?.iter().filter(|entry| files.is_taken_as_stored() || !tidy::is_unpacked_index(entry))
    {
        if let Some(Err(error)) = accepts.map(|accepts| accepts(&entry.key, entry.size)) {
            let why = error.cause().split(';').next().unwrap_or_default();
            let message = format!("{why}; repair into a .zip to keep it");
            damaged.push((entry.key.clone(), Finding::error("entry-refused", message).at(&entry.key)));
        }
    }
    let (keys, findings): (HashSet<_>, Vec<_>) = damaged.into_iter().unzip();
    lost.extend(findings);
    let describe = |keys: &[&Key]| {
        let count = text::count(keys.len() as u64, "entry", "entries");
        Finding::note("lost-left-out", format!("left out {count}"))
    };
    Ok(Overlay::hiding(source, move |entry| keys.contains(&entry.key), describe))
}

/// Gives it a root, as `convert` does, and says what its tile tree still lacks.
fn as_tileset(
    input: Files,
    has_unnamed_losses: bool,
    lost: &mut Vec<Finding>,
    job: &Job,
) -> Result<Arc<dyn Source>> {
    // If the root may be among what is lost, no other tileset takes its place unasked.
    let is_root = |loss: &Finding| loss.key.as_ref().is_none_or(|key| key.ends_with(Key::TILESET.as_str()));
    let source = match input.is_taken_as_stored() || input.root.is_none() && lost.iter().any(is_root) {
        true => input.source.clone(),
        false => input.rooted(false, job)?,
    };
    // Only the tiles can tell of damage that no checksum covers, or of side files that were lost unnamed.
    let quick = source.format().capabilities.has_checksums && !has_unnamed_losses;
    let (findings, options) = (&Findings::default(), &VerifyOptions { quick, ..VerifyOptions::default() });
    check_tileset(Check { location: input.location(), options, findings, job }, source.clone(), None)?;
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
