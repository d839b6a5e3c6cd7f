//! `verify` of an archive: its manifest, its files' hashes, its assets, and the level that it reaches.

use std::collections::HashMap;
use std::io::{self, Read};
use std::sync::Arc;

use super::Check;
use crate::base::{Finding, Job, Key, Result};
use crate::codec::digest::{Hasher, Hashing, sha256};
use crate::container::{Entry, Source};
use crate::engine::scan::{self, Decoded};
use crate::formats::archive3d::integrity::Recorded;
use crate::formats::archive3d::level::Grade;
use crate::formats::archive3d::{self, Asset, Manifest};
use crate::input::asset;

/// Sets `grade` as soon as it is known, so that it stands even if the rest fails.
pub(super) fn check(
    Check { options, findings, job, .. }: Check<'_>,
    source: &Arc<dyn Source>,
    grade: &mut Option<Grade>,
) -> Result<()> {
    let guess = source.doubts().names;
    findings.add_all(source.notes().into_iter().map(|note| match Some(&note) == guess.as_ref() {
        true => Finding::error("name-encoding", format!("names must be UTF-8; {}", note.message)),
        false => note,
    }));
    *grade = Some(Grade::unreadable());
    findings.add_all(archive3d::expansion(&**source)?);
    let manifest = findings.catch("manifest-invalid", super::identity::manifest(&**source, findings))?;
    if let Some(manifest) = &manifest {
        let entries = source.list(job)?;
        findings.add_all(archive3d::check::check(manifest, entries));
        *grade = Some(Grade::of(manifest, entries));
    }
    if options.quick {
        return Ok(());
    }
    let recorded = manifest.as_ref().and_then(Recorded::of);
    let assets = manifest.iter().flat_map(Manifest::assets).filter(Asset::is_3d);
    let formats: HashMap<_, _> =
        assets.filter_map(|it| Key::new(&it.file_name).ok().zip(asset::named(&it.file_name))).collect();
    let look = |entry: &Entry, body: Decoded<'_>| {
        let format = formats.get(&entry.key).filter(|_| entry.size > 0);
        let (mismatch, verdict) = hash(entry, body, recorded.as_ref(), job, |stream| {
            format.map(|format| asset::check_entry((source, entry), stream, *format, job)).transpose()
        })?;
        // A file that has changed is to be restored, whatever it now holds.
        let faults = mismatch.map(Err).or(verdict).map(|it| it.map_or_else(|it| vec![it], |it| it.faults));
        Ok(Vec::from_iter(faults.into_iter().flatten().map(|it| it.at(&entry.key))))
    };
    scan::read_all(&**source, job, look, |_, looked| findings.add_all(looked.unwrap_or_else(|it| vec![it])))
}

/// What to say of a grade, given the level that is required.
pub fn judge(grade: &Grade, required: Option<u8>) -> Option<Finding> {
    let advice = grade.advice()?;
    Some(match required.filter(|&required| required > grade.level) {
        Some(required) => Finding::error(
            "level-too-low",
            format!("it reaches level {}, and level {required} is required; {advice}", grade.level),
        ),
        None => Finding::note("level", format!("it reaches level {}; {advice}", grade.level)),
    })
}

/// Reads every file, and reports each that is damaged or does not have its recorded hash.
pub fn hash_files(
    source: &dyn Source,
    recorded: Option<&Recorded>,
    job: &Job,
    mut report: impl FnMut(Finding),
) -> Result<()> {
    let look = |entry: &Entry, body: Decoded<'_>| Ok(hash(entry, body, recorded, job, |_| Ok(()))?.0);
    scan::read_all(source, job, look, |_, looked| {
        looked.unwrap_or_else(Some).into_iter().for_each(&mut report)
    })
}

/// Compares an entry with its recorded hash, and lets `look` read as much of it as it likes on the way.
fn hash<T>(
    entry: &Entry,
    body: Decoded<'_>,
    recorded: Option<&Recorded>,
    job: &Job,
    look: impl FnOnce(&mut (dyn Read + Send)) -> Result<T>,
) -> Result<(Option<Finding>, T)> {
    let (recorded, mut found) = (recorded.filter(|recorded| recorded.has(&entry.key)), String::new());
    let looked = match body {
        Decoded::Whole { mut bytes, .. } => {
            found = recorded.map(|_| sha256(bytes)).unwrap_or_default();
            look(&mut bytes)?
        }
        Decoded::Stream(stream) if recorded.is_none() => look(stream)?,
        Decoded::Stream(stream) => {
            let hashing = Hashing::new(stream, entry.size, Hasher::new(job.threads())?, |hash| found = hash);
            let mut hashing = io::BufReader::with_capacity(256 << 10, hashing);
            let looked = look(&mut hashing)?;
            io::copy(&mut hashing, &mut io::sink())?;
            looked
        }
    };
    Ok((recorded.and_then(|recorded| recorded.mismatch(&entry.key, &found)), looked))
}
