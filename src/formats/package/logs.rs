//! The logs beside a SQLite file, which may hold rows that the file lacks, or undo some that it has.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rusqlite::Connection;

use crate::base::{Context, ErrorKind, Result};
use crate::formats::Opened;
use crate::storage::{Blob, Location, Spool, Version, changed};

const SUFFIXES: [&str; 2] = ["-wal", "-journal"];

fn beside(path: &Path, suffix: &str) -> Location {
    let mut name = OsString::from(path);
    name.push(suffix);
    Location::Path(name.into())
}

/// The logs that SQLite would apply to the database at that real path, by their suffixes.
pub fn logs_beside(path: &Path) -> Result<Vec<(&'static str, Version)>> {
    let version = |suffix| match beside(path, suffix).version() {
        // The database's own name may be as long as a name can be.
        Err(_) if path.file_name().is_some_and(|name| name.len() + suffix.len() > 255) => None,
        found => found.map(|found| found.filter(|log| log.size > 0).map(|log| (suffix, log))).transpose(),
    };
    SUFFIXES.into_iter().filter_map(version).collect()
}

/// A package as it was opened: its file, and the logs that lay beside it.
pub struct Snapshot {
    pub file: Arc<dyn Blob>,
    /// With no links in it. `None` if the file is not on this machine.
    path: Option<PathBuf>,
    logs: Vec<(&'static str, Version)>,
}

impl Snapshot {
    pub fn of(opened: &Opened) -> Result<Self> {
        let path = opened.location.as_path().map(Path::canonicalize).transpose().in_file(&opened.location)?;
        let logs = path.as_deref().map(logs_beside).transpose()?.unwrap_or_default();
        Ok(Self { file: opened.blob()?.clone(), path, logs })
    }

    /// The file itself, or a copy on this machine, since SQLite reads it a page at a time.
    pub fn local_file(&self) -> Result<Arc<dyn Blob>> {
        match self.path {
            Some(_) => Ok(self.file.clone()),
            None => Spool::of(&self.file)?.into_blob(self.file.name()),
        }
    }

    /// The database with its logs applied, if it has any. SQLite must write to do that, so it is a copy.
    pub fn with_logs_applied(&self) -> Result<Option<Arc<dyn Blob>>> {
        let Some(path) = self.path.as_ref().filter(|_| !self.logs.is_empty()) else { return Ok(None) };
        let (copy, name) = (Spool::of(&self.file)?, self.file.name());
        for (suffix, _) in &self.logs {
            match beside(path, suffix).open() {
                Err(error) if error.kind() == ErrorKind::NotFound => return Err(changed().in_file(name)),
                log => copy.copy_beside(suffix, &log?)?,
            }
        }
        // A log fits only the file that it lay beside at the time.
        self.require_unchanged()?;
        let apply = "PRAGMA synchronous = OFF; PRAGMA journal_mode = DELETE";
        Connection::open(copy.path()).and_then(|copy| copy.execute_batch(apply)).in_file(name)?;
        copy.into_blob(name).map(Some)
    }

    /// A commit to a write-ahead log leaves the file itself as it is.
    pub fn require_unchanged(&self) -> Result<()> {
        if self.path.as_deref().map(logs_beside).transpose()?.is_some_and(|now| now != self.logs) {
            return Err(changed().in_file(self.file.name()));
        }
        self.file.require_unchanged()
    }
}
