//! Creating one row's archive, unless it is there already. It keeps the receipts that `batch` does.

use std::fmt::Write;
use std::path::Path;

use serde_json::Value;

use crate::base::{Context, Error, ErrorKind, Job, Result};
use crate::engine::{OutputOptions, Report};
use crate::formats::archive3d::Manifest;
use crate::formats::archive3d::integrity::Recorded;
use crate::formats::{ReadOptions, detect};
use crate::ops::archive3d::create::{self, CreateOptions};
use crate::ops::archive3d::gather::Examined;
use crate::ops::batch::{Drawer, Receipt, fingerprint, is_damaged};
use crate::ops::verify::archive3d::hash_files;
use crate::storage::{Destination, Location, Staged};

/// `None` if the archive was already what the row would write.
pub fn create(
    to: &Location,
    assets: &[Location],
    options: &CreateOptions,
    resumes: bool,
    job: &Job,
) -> Result<Option<Report>> {
    let (files, drawer) = (create::files(to, assets, options, job)?, Drawer::beside(to)?);
    let mut wanted = receipt(&files, options);
    let present = if resumes { fingerprint::of_output(to, job)? } else { None };
    let mut output = options.output.clone();
    let mut is_current = false;
    if present.is_some() {
        let old = drawer.read()?;
        let is_untouched = old.as_ref().is_some_and(|old| old.output == present);
        match old {
            Some(old)
                if is_untouched
                    && old.input.is_some()
                    && (&old.input, &old.options) == (&wanted.input, &wanted.options) =>
            {
                return Ok(None);
            }
            // It is ours, and either out of date or cut short.
            Some(_) if is_untouched || is_damaged(to, job)? => output.overwrite = true,
            _ if is_what_it_would_write(to, &files, options, job)? => is_current = true,
            _ if output.overwrite => {}
            _ => {
                let cause = "it differs from its row, and may have been edited since; --force replaces it";
                return Err(Error::new(ErrorKind::Exists, cause).in_file(to));
            }
        }
    }
    let mut report = match is_current {
        true => None,
        false => Some(create::write(create::output(to, &output)?, &files, options, job)?),
    };
    if !output.dry_run {
        wanted.output = fingerprint::of_output(to, job)?;
        let warning = drawer.write(&wanted, job);
        report.iter_mut().for_each(|report| report.notes.extend(warning.clone()));
    }
    Ok(report)
}

/// Of all that shapes the archive, or that it must meet.
fn receipt(files: &[Examined], options: &CreateOptions) -> Receipt {
    let mut input = String::new();
    for it in files {
        write!(input, "\0{}\0{}", it.role, it.name).ok();
        it.files().try_for_each(|file| write!(input, "\0{}", file.version())).ok();
    }
    let is_vague = files.iter().flat_map(Examined::files).any(|file| file.version().is_vague());
    let CreateOptions { metadata, derive_glb, up, require_level, output, .. } = options;
    let shape = serde_json::json!([
        metadata.as_ref().and_then(|metadata| metadata.read().ok()),
        options.draws_thumbnail(),
        derive_glb,
        up,
        require_level,
        output.format,
        output.compression,
        output.level,
    ]);
    let (input, options) = (fingerprint::of_text(&input), fingerprint::of_text(&shape.to_string()));
    Receipt { input: (!is_vague).then_some(input), options, ..Receipt::default() }
}

/// Creates it in a scratch folder and compares the manifests, which hold the files' hashes.
fn is_what_it_would_write(
    to: &Location,
    files: &[Examined],
    options: &CreateOptions,
    job: &Job,
) -> Result<bool> {
    let (job, reading) = (&job.child(), ReadOptions::default());
    let sound = || -> Result<Option<Manifest>> {
        let (source, mut is_sound) = (detect::open(to, &reading, job)?, true);
        let manifest = Manifest::read(&*source)?;
        hash_files(&*source, Recorded::of(&manifest).as_ref(), job, |_| is_sound = false)?;
        Ok(is_sound.then_some(manifest))
    };
    let Some(theirs) = sound().unless_damaged()?.flatten() else { return Ok(false) };
    let (name, elsewhere) = (to.file_name(), tempfile::tempdir()?);
    let place = to.as_path().and_then(Path::parent).unwrap_or(elsewhere.path());
    // It is never published, and the next run clears it if this one is killed.
    let location = Location::Path(place.join(format!("{name}.check")));
    let scratch = Staged::folder(&Destination { location, overwrite: false })?;
    let fresh = Location::Path(scratch.path().join(&name));
    let output = OutputOptions { dry_run: false, verify: false, ..options.output.clone() };
    create::write(create::output(&fresh, &output)?, files, options, job)
        .map_err(|error| error.moved(&fresh.to_string(), &to.to_string()))?;
    Ok(timeless(Manifest::read(&*detect::open(&fresh, &reading, job)?)?) == timeless(theirs))
}

fn timeless(mut manifest: Manifest) -> Value {
    ["_creation_date", "packer_version"].into_iter().for_each(|name| manifest.root[name] = Value::Null);
    manifest.root
}
