//! `verify`: everything that is wrong with a container, as findings.

mod links;
mod references;
mod survey;
mod tile;
mod tileset;

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::archive3d::verify as archive;
use crate::base::text::ends_with_ignore_case;
use crate::base::{Error, Finding, Findings, Job, Result, Severity};
use crate::container::{Format, Source, total_size};
use crate::engine::scan::{self, Opened};
use crate::formats::archive3d::level::Grade;
use crate::formats::zip::check::Inspected;
use crate::formats::zip::directory::Directory;
use crate::formats::{a3d, archive3d, folder, tz};
use crate::input::files::{self, OpenOptions};
use crate::storage::Location;

pub use self::tileset::check_tileset;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct VerifyOptions {
    #[serde(flatten)]
    pub open: OpenOptions,
    /// Whether to leave the files' bytes unread, but for tileset JSON and subtrees.
    pub quick: bool,
    /// Whether warnings count as errors.
    pub strict: bool,
    /// The conformance level that an Archive-3D must reach.
    pub require_level: Option<u8>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Verification {
    pub path: String,
    /// Whether no finding is an error.
    pub ok: bool,
    /// Unknown if the file could not be opened.
    pub format: Option<Format>,
    pub entries: u64,
    pub bytes: u64,
    pub findings: Vec<Finding>,
    /// By code, how many findings there were past the limit on those listed.
    pub omitted: BTreeMap<&'static str, u64>,
    /// Of an Archive-3D.
    #[serde(flatten)]
    pub grade: Option<Grade>,
}

/// What every part of a check needs.
#[derive(Clone, Copy)]
pub struct Check<'a> {
    pub location: &'a Location,
    pub options: &'a VerifyOptions,
    pub findings: &'a Findings,
    pub job: &'a Job,
}

/// Fails only if the file cannot be reached. Damage of any kind is a finding.
pub fn verify(location: &Location, options: &VerifyOptions, job: &Job) -> Result<Verification> {
    if options.require_level.is_some_and(|level| level > 3) {
        return Err(Error::usage("the level to require is 0, 1, 2 or 3"));
    }
    let findings = &Findings::default();
    let mut result = Verification { path: location.to_string(), ..Verification::default() };
    findings.catch("container-invalid", examine(Check { location, options, findings, job }, &mut result))?;
    if let Some(grade) = &result.grade {
        findings.add_all(archive::judge(grade, options.require_level));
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
    if tile::check_if_tile(check, result)? {
        return Ok(());
    }
    let (folder, root) = files::tileset_file(location)?.unzip();
    let (location, root) = (folder.as_ref().unwrap_or(location), options.open.root.clone().or(root));
    let check = Check { location, ..check };
    let opened = scan::open(location, &options.open.for_reader(None)?, findings, job)?;
    let (format, entries) = (opened.source.format(), opened.source.list(job)?);
    (result.format, result.entries) = (Some(format), entries.len() as u64);
    result.bytes = total_size(entries);
    match format {
        Format::Archive3d => archive::check(check, &*check_zip(check, opened)?, &mut result.grade),
        Format::Dir if archive3d::is_archive(&*opened.source)? => {
            archive::check(check, &*opened.source, &mut result.grade)
        }
        Format::Dir => {
            folder::check(entries, findings);
            findings.add(no_checksums("a folder"));
            check_tileset(check, opened.source, root.as_deref())
        }
        Format::Package => {
            check_extension(check, ends_with_ignore_case(&location.file_name(), ".3dtiles"), ".3dtiles");
            findings.add(no_checksums("a package"));
            check_tileset(check, opened.source, root.as_deref())
        }
        Format::Tz => {
            check_extension(check, tz::has_extension(&location.file_name()), ".3tz or .3dtiles.zip");
            check_tileset(check, check_zip(check, opened)?, root.as_deref())
        }
        Format::Zip => check_tileset(check, check_zip(check, opened)?, root.as_deref()),
        Format::BFAST | Format::A3D | Format::A3DZ => {
            findings.add_all(opened.source.notes());
            findings.add_all(a3d::check(&a3d::Model::open(location.open()?)?, options.quick, job)?);
            Ok(())
        }
        _ => check_bytes(check, &*opened.source),
    }
}

/// Checks a zip's directory, and a 3TZ's index. The result checks each local header as it is read.
pub fn check_zip(check: Check<'_>, opened: Opened) -> Result<Arc<dyn Source>> {
    let (Check { location, findings, job, .. }, source) = (check, opened.source);
    if opened.is_salvaged {
        return Ok(source);
    }
    let blob = location.open()?;
    let directory = Directory::find(&*blob)?;
    Ok(Arc::new(match source.format() {
        Format::Tz => tz::check(source, blob, &directory, findings, job)?,
        _ => Inspected::new(source, blob, &directory, findings, job, |_| {})?,
    }))
}

/// Checks that each entry can be read, whatever it means.
fn check_bytes(check: Check<'_>, source: &dyn Source) -> Result<()> {
    check.findings.add_all(source.notes());
    if check.options.quick {
        return Ok(());
    }
    scan::read_all(source, check.job, |_, _| Ok(()), |_, read| check.findings.add_all(read.err()))
}

fn check_extension(check: Check<'_>, has_it: bool, extension: &str) {
    if !has_it && !matches!(check.location, Location::Lent(_)) {
        let message =
            format!("clients know this format by its name, which must end in {extension}; rename it");
        check.findings.add(Finding::warning("file-extension", message));
    }
}

fn no_checksums(what: &str) -> Finding {
    let message = format!("{what} keeps no checksums, so a changed byte may go unseen; a 3TZ has them");
    Finding::note("no-checksums", message)
}
