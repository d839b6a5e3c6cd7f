//! `verify` of an archive: its manifest, its files' hashes, and the level that it reaches.

use std::io;

use super::Check;
use crate::base::{Finding, Job, Result};
use crate::codec::digest::{Hasher, Hashing, sha256};
use crate::container::{Entry, Source};
use crate::engine::scan::{self, Decoded};
use crate::formats::archive3d;
use crate::formats::archive3d::integrity::Recorded;
use crate::formats::archive3d::level::Grade;

/// Sets `grade` as soon as it is known, so that it stands even if the rest fails.
pub(super) fn check(
    Check { options, findings, job, .. }: Check<'_>,
    source: &dyn Source,
    grade: &mut Option<Grade>,
) -> Result<()> {
    let guess = source.doubts().names;
    findings.add_all(source.notes().into_iter().map(|note| match Some(&note) == guess.as_ref() {
        true => Finding::error("name-encoding", format!("names must be UTF-8; {}", note.message)),
        false => note,
    }));
    *grade = Some(Grade::unreadable());
    findings.add_all(archive3d::expansion(source)?);
    let manifest = findings.catch("manifest-invalid", super::identity::manifest(source, findings))?;
    if let Some(manifest) = &manifest {
        let entries = source.list(job)?;
        findings.add_all(archive3d::check::check(manifest, entries));
        *grade = Some(Grade::of(manifest, entries));
    }
    if options.quick {
        return Ok(());
    }
    hash_files(source, manifest.as_ref().and_then(Recorded::of).as_ref(), job, |finding| {
        findings.add(finding)
    })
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
    let look = |entry: &Entry, body: Decoded<'_>| {
        let Some(recorded) = recorded.filter(|recorded| recorded.has(&entry.key)) else { return Ok(None) };
        let mut found = String::new();
        match body {
            Decoded::Whole { bytes, .. } => found = sha256(bytes),
            Decoded::Stream(stream) => {
                let hashing =
                    Hashing::new(stream, entry.size, Hasher::new(job.threads())?, |hash| found = hash);
                io::copy(&mut io::BufReader::with_capacity(256 << 10, hashing), &mut io::sink())?;
            }
        }
        Ok(recorded.mismatch(&entry.key, &found))
    };
    scan::read_all(source, job, look, |_, looked| {
        looked.unwrap_or_else(Some).into_iter().for_each(&mut report)
    })
}
