//! `tilecask.archive3d.open`: an archive to read from, with its manifest.
use std::sync::Arc;

use crate::base::{Job, Result};
use crate::container::Source;
use crate::formats::archive3d::Manifest;
use crate::formats::archive3d::integrity::Recorded;
use crate::input::OpenOptions;
use crate::input::archive3d::Archive;
use crate::ops::verify::archive3d::hash_files;
use crate::storage::Location;

/// With `check_hashes`, every file is hashed now, and otherwise as it is read.
pub fn open(
    location: &Location,
    options: &OpenOptions,
    check_hashes: bool,
    job: &Job,
) -> Result<(Arc<dyn Source>, Manifest)> {
    let (archive, mut mismatches) = (Archive::open(location, options, None, job)?, None);
    if let Some(recorded) = Recorded::of(&archive.manifest).filter(|_| check_hashes) {
        let found = mismatches.insert(Vec::new());
        hash_files(&*archive.source, Some(&recorded), job, |finding| found.push(finding))?;
    }
    archive.into_reader(mismatches, job)
}
