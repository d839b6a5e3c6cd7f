//! `verify`: everything that is wrong with a container, as findings.

pub mod archive3d;
mod check;
pub mod deep;
mod identity;
mod links;
mod references;
mod scan_or_mesh;
mod survey;
mod tile;
mod tileset;

use crate::base::{Error, Finding, Findings, Job, Result, Severity};
use crate::container::{Format, total_size};
use crate::formats::{ReadOptions, a3d};
use crate::input::{Input, Profile, Single};
use crate::storage::Location;

pub use self::check::{Check, Verification, VerifyOptions};
pub use self::identity::{Described, Identity};
pub use self::tileset::check_tileset;

/// Fails only if the file cannot be reached. Damage of any kind is a finding.
pub fn verify(location: &Location, options: &VerifyOptions, job: &Job) -> Result<Verification> {
    if options.require_level.is_some_and(|level| level > 3) {
        return Err(Error::usage("the level to require is 0, 1, 2 or 3"));
    }
    if options.deep && options.quick {
        return Err(Error::usage("a check cannot be both deep and quick"));
    }
    let findings = &Findings::default();
    let mut result = Verification { path: location.to_string(), ..Verification::default() };
    findings.catch("container-invalid", examine(Check { location, options, findings, job }, &mut result))?;
    if let Some(grade) = &result.grade {
        findings.add_all(archive3d::judge(grade, options.require_level));
    } else if options.require_level.is_some_and(|level| level > 0) {
        findings.add(Finding::error(
            "level-not-applicable",
            "a level is required, and only an Archive-3D has one",
        ));
    }
    (result.findings, result.omitted) = findings.take();
    for finding in result.findings.iter_mut().filter(|it| options.strict && it.severity == Severity::Warning)
    {
        finding.severity = Severity::Error;
    }
    result.ok = result.findings.iter().all(|finding| finding.severity < Severity::Error);
    Ok(result)
}

fn examine(check: Check<'_>, result: &mut Verification) -> Result<()> {
    let Check { location, options, findings, job } = check;
    let reader = ReadOptions { faults: Some(findings.clone()), ..options.open.for_reader(None)? };
    let files = match Input::as_it_is(location, &options.open, &reader, job)? {
        Input::Tile(file) | Input::Model(file @ Single { format: Format::GLB | Format::GLTF, .. }) => {
            return tile::check(check, &file, result);
        }
        Input::Scan(file) => return scan_or_mesh::check(check, &file, true, result),
        Input::Mesh(file) => return scan_or_mesh::check(check, &file, false, result),
        other => other.into_files(&options.open, job)?,
    };
    let entries = files.source.list(job)?;
    (result.format, result.entries) = (Some(files.source.format()), entries.len() as u64);
    result.bytes = total_size(entries);
    result.identity = Identity::of(&files, entries)?;

    let files = files.checked(findings, job)?;
    if options.deep && !matches!(files.profile, Profile::Tileset) {
        findings.add(Finding::note(
            "deep-not-applicable",
            "the deep rules are for tilesets, tiles and glTF, and this is none",
        ));
    }
    match files.profile {
        Profile::Archive3d => archive3d::check(check, &files.source, &mut result.grade),
        Profile::Parts => {
            findings.add_all(files.source.notes());
            findings.add_all(a3d::check(
                &a3d::Model::open(files.opened.blob()?.clone())?,
                options.quick,
                job,
            )?);
            Ok(())
        }
        Profile::Tileset => {
            // Clients take a 3TZ or a package as it is, so only what people unpack or pack first is tidied.
            let files = if files.capabilities().is_handmade { files.tidy(job)? } else { files };
            check_tileset(
                Check { location: files.location(), ..check },
                files.source.clone(),
                files.root.as_deref(),
            )
        }
    }
}
