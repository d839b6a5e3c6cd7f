//! `update`: a container with a patch applied, or with files laid over it and others removed.

mod changes;
mod dangling;
mod fit;
mod output;

use serde::Deserialize;

use self::changes::Changes;
use self::fit::Fit;
use crate::base::{Error, Finding, Job, Key, Result, text};
use crate::container::{Source, search, total_size};
use crate::engine::digests::digests;
use crate::engine::{Content, OutputOptions, Part, Report, Writer};
use crate::input::{Globs, Input, Layered, OpenOptions};
use crate::storage::{EditLock, Location};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct UpdateOptions {
    /// A patch, a folder or any container.
    #[serde(skip)]
    pub changes: Option<Location>,
    /// Globs.
    pub remove: Vec<String>,
    /// `None` replaces the container itself.
    #[serde(skip)]
    pub to: Option<Location>,
    pub name_encoding: Option<String>,
    #[serde(flatten)]
    pub output: OutputOptions,
}

pub fn update(location: &Location, options: &UpdateOptions, job: &Job) -> Result<Report> {
    if options.changes.is_none() && options.remove.is_empty() {
        return Err(Error::usage("there is nothing to change: give a patch, a folder of files, or --remove"));
    }
    let (reading, to) = (OpenOptions::with_name_encoding(&options.name_encoding), options.to.as_ref());
    let is_replaced = to.is_none() && !options.output.dry_run;
    let lock = is_replaced.then(|| EditLock::acquire(location, job)).transpose()?;
    let files = Input::open(location, &reading, to, job)?.into_files(&reading, job)?;
    files.require_tileset("update")?;
    let (base, old) = (&files.source, files.source.list(job)?);
    let mut output = output::settle(&files, location, to, &options.output)?.holding(lock);
    let mut changes = match &options.changes {
        Some(from) => Changes::open(from, old, &reading, &output, job)?,
        None => Changes::none(),
    };
    if changes.manifest.is_some() && !options.remove.is_empty() {
        return Err(Error::usage("a patch says what is removed, so --remove needs a run of its own"));
    }
    if changes.fit(&**base, job)? == Fit::Applied {
        job.note(Finding::note("update-unneeded", "it has the patch's changes already"));
        changes = Changes::none();
        if to.is_none() {
            let read = (old.len() as u64, total_size(old));
            let report = output.conclude(None, (base.name(), base.format()), read, job)?;
            return Ok(Report { dry_run: options.output.dry_run, ..report });
        }
    }

    let removed = removed(&**base, &changes, &options.remove, job)?;
    let kept = old.iter().filter(|entry| removed.binary_search(&&entry.key).is_err());
    let result = Layered::over((base, kept), (&changes.source, changes.entries.clone()));
    if result.find(&Key::TILESET)?.is_none() && search(old, &Key::TILESET).is_some() {
        return Err(Error::usage("the root tileset cannot be removed").in_file(location));
    }
    // The writer hashes what it writes, which spares a pass unless that differs from what it reads.
    let is_hashed_first = options.output.dry_run || options.output.content != Content::Keep;
    output.removed.extend(removed.iter().filter(|_| to.is_none()).map(|&key| key.clone()));
    let mut writer = Writer::new(output)?;
    if changes.manifest.is_some() && is_hashed_first {
        let entries = result.entries()?;
        let keys = entries.iter().map(|entry| &entry.key);
        changes.require_result(keys.zip(digests(&*result, entries, job)?), &**base)?;
    } else if changes.manifest.is_some() {
        writer = writer.hashing();
    }
    writer.copy(&[Part::whole(&result, job)?], &[], job)?;
    if !is_hashed_first {
        changes.require_result(writer.digests(), &**base)?;
    }
    job.note(summary(&**base, &changes, &removed)?);
    job.note_all(dangling::warning(&*result, &changes.entries, &removed, job)?);
    writer.commit((base.name(), base.format()), job)
}

/// Sorted. A file that is laid over its key is not among them.
fn removed<'a>(
    base: &'a dyn Source,
    changes: &Changes,
    patterns: &[String],
    job: &Job,
) -> Result<Vec<&'a Key>> {
    let (keys, globs) = (base.entries()?.iter().map(|entry| &entry.key), Globs::new(patterns)?);
    let is_removed = |key: &&Key| match &changes.manifest {
        Some(manifest) => manifest.removed.contains_key(key.as_str()),
        None => !globs.is_empty() && globs.matches(key),
    };
    let mut removed: Vec<_> = keys.filter(is_removed).collect();
    for pattern in patterns {
        let glob = Globs::new(std::slice::from_ref(pattern))?;
        if !removed.iter().any(|key| glob.matches(key)) {
            job.note(Finding::warning("glob-unmatched", format!("--remove '{pattern}' matches no entry")));
        }
    }
    removed.retain(|key| search(&changes.entries, key).is_none());
    Ok(removed)
}

fn summary(base: &dyn Source, changes: &Changes, removed: &[&Key]) -> Result<Finding> {
    let old = base.entries()?;
    let replaced = changes.entries.iter().filter(|entry| search(old, &entry.key).is_some()).count();
    let added = text::count((changes.entries.len() - replaced) as u64, "file", "files");
    Ok(Finding::note("updated", format!("{added} added, {replaced} replaced and {} removed", removed.len())))
}
