//! One try at one task. Trying again is always safe, and never replaces a file that someone else made.

use std::path::Path;

use super::receipt::{Drawer, Receipt};
use super::{Settings, Task, fingerprint};
use crate::base::{Context, ErrorKind, Job, Result};
use crate::container::Source;
use crate::engine::Report;
use crate::formats::listing::same_bytes;
use crate::formats::{ReadOptions, detect, gltf};
use crate::ops::convert::convert_through;
use crate::storage::{Destination, Location, Section, Staged};

/// `None` if the output was already what the task would write.
pub fn run(task: &Task, settings: &Settings, job: &Job) -> Result<Option<Report>> {
    let (drawer, mut options) = (Drawer::of(task)?, task.options.clone());
    // Nothing shows whether a function has changed, so what it wrote is never taken to be up to date.
    let input = fingerprint::of_input(&task.input, job)?.filter(|_| task.function.is_none());
    let mut wanted = Receipt {
        input,
        options: fingerprint::of_options(&options)?,
        output: None,
        run: settings.run.clone(),
    };
    // A job that fails removes the folders that it made, so none may make one that its neighbours need.
    if let Some(folder) = task.output.as_path().and_then(Path::parent).filter(|_| !options.output.dry_run) {
        std::fs::create_dir_all(folder).in_file(&task.output)?;
    }
    let mut resumes = settings.resume;
    if resumes || wanted.run.is_some() {
        let (old, present) = (drawer.read()?, fingerprint::of_output(&task.output, job)?);
        let is_retry = wanted.run.is_some() && old.as_ref().is_some_and(|old| old.run == wanted.run);
        resumes |= is_retry || present.is_none();
        match old.filter(|old| resumes && present.is_some() && old.output.is_some()) {
            Some(old) if old.output != present => options.output.overwrite |= is_damaged(&task.output, job)?,
            Some(old)
                if old.input.is_some() && (&old.input, &old.options) == (&wanted.input, &wanted.options) =>
            {
                return Ok(None);
            }
            // It is ours, untouched and may be out of date.
            Some(_) => options.output.overwrite = true,
            // A second try must know that the output was not there before this run.
            None if present.is_none() && wanted.run.is_some() && !options.output.dry_run => {
                job.note_all(drawer.write(&wanted, job))
            }
            None => {}
        }
    }
    let input = if settings.resume { task.input.resuming() } else { task.input.clone() };
    let mut report = match convert_through(&input, &task.output, &options, task.function.as_deref(), job) {
        Err(error) if resumes && error.kind() == ErrorKind::Exists && !options.output.dry_run => {
            if !is_what_it_would_write(task, job)? {
                return Err(error);
            }
            None
        }
        report => Some(report?),
    };
    if !options.output.dry_run {
        wanted.output = fingerprint::of_output(&task.output, job)?;
        let warning = drawer.write(&wanted, job);
        report.iter_mut().for_each(|report| report.notes.extend(warning.clone()));
    }
    Ok(report)
}

/// Whether a file fails to open or to read, as one that was cut short does.
pub fn is_damaged(output: &Location, job: &Job) -> Result<bool> {
    let read_all = || -> Result<()> {
        let source = detect::open(output, &ReadOptions::default(), job)?;
        source.list(job)?.iter().try_for_each(|entry| {
            job.check()?;
            Ok(std::io::copy(&mut source.stream(entry)?, &mut std::io::sink()).map(drop)?)
        })
    };
    match read_all() {
        Err(error) if error.is_about_data() => Ok(error.kind() == ErrorKind::Invalid && !is_glb(output)?),
        read => read.map(|()| false),
    }
}

/// A whole GLB is sound, though it is no container.
fn is_glb(output: &Location) -> Result<bool> {
    let file = output.open()?;
    Ok(gltf::declared_length(&file.read_up_to(0, 12)?) == Some(file.size()))
}

/// Converts into a scratch folder and compares, since the same input always gives the same bytes.
fn is_what_it_would_write(task: &Task, job: &Job) -> Result<bool> {
    // A folder on S3 is refused only once it has been compared.
    let is_named_folder = task.options.output.format_of(&task.output)?.capabilities.is_folder;
    if is_named_folder && task.output.as_path().is_none() {
        return Ok(false);
    }
    let (name, elsewhere) = (task.output.file_name(), tempfile::tempdir()?);
    let place = task.output.as_path().and_then(Path::parent).unwrap_or(elsewhere.path());
    // It is never published, and the next run clears it if this one is killed.
    let scratch = Staged::folder(&Destination {
        location: Location::Path(place.join(format!("{name}.check"))),
        overwrite: false,
    })?;
    let (fresh, mut options) = (Location::Path(scratch.path().join(&name)), task.options.clone());
    let is_folder = task.output.as_path().is_some_and(|path| path.is_dir());
    if is_folder {
        options.output.format = Some(options.output.format_of(&task.output)?.name().into());
    }
    convert_through(&task.input, &fresh, &options, task.function.as_deref(), job)?;
    if is_folder {
        let open = |folder| detect::open(folder, &ReadOptions::default(), job);
        return same_folders(&*open(&fresh)?, &*open(&task.output)?, job);
    }
    let (ours, theirs) = (fresh.open()?, task.output.open()?);
    Ok(ours.size() == theirs.size()
        && same_bytes(Section::stream(&ours, 0, ours.size())?, Section::stream(&theirs, 0, ours.size())?)?)
}

fn same_folders(ours: &dyn Source, theirs: &dyn Source, job: &Job) -> Result<bool> {
    if ours.list(job)? != theirs.list(job)? {
        return Ok(false);
    }
    for entry in ours.entries()? {
        job.check()?;
        if !same_bytes(ours.stream(entry)?, theirs.stream(entry)?)? {
            return Ok(false);
        }
    }
    Ok(true)
}
