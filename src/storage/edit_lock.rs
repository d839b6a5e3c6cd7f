//! Taking turns to read a file, change it and publish it in its own place.

use std::io::ErrorKind::{NotFound, PermissionDenied, ReadOnlyFilesystem, Unsupported};
use std::time::Duration;

use super::scratch_dir::ScratchDir;
use super::version::overtaken;
use super::{Location, Version};
use crate::base::{Context, Error, ErrorKind, Finding, Job, Result};

const PAUSE: Duration = Duration::from_millis(20);

/// Take it before opening the file, and keep it until the new one is published.
///
/// The lock lies in a scratch folder beside the file. One on the file itself would bar our own reads on
/// Windows and on SMB shares. An object in a bucket has no lock, so the later of two edits fails.
pub struct EditLock {
    location: Location,
    version: Option<Version>,
    _turn: Option<ScratchDir>,
}

impl EditLock {
    /// Waits for as long as another run holds it, or until the job is cancelled. The file need not exist yet.
    pub fn acquire(location: &Location, job: &Job) -> Result<Self> {
        let turn = wait_for_turn(location, job)?;
        Ok(Self { location: location.clone(), version: location.version()?, _turn: turn })
    }

    /// Fails for a file that is marked read-only, which a rename would replace all the same.
    pub fn require_writable(location: &Location) -> Result<()> {
        match location.as_path().and_then(|path| path.metadata().ok()) {
            Some(file) if file.permissions().readonly() => {
                Err(Error::new(ErrorKind::Permission, "it is read-only; write a copy with -o")
                    .in_file(location))
            }
            _ => Ok(()),
        }
    }

    /// The version that was there when the lock was taken.
    pub fn version(&self) -> Option<&Version> {
        self.version.as_ref()
    }

    /// Fails if a program that takes no turns has changed the file.
    pub fn require_unchanged(&self) -> Result<()> {
        if self.location.version()? != self.version {
            return Err(overtaken().in_file(&self.location));
        }
        Ok(())
    }
}

fn wait_for_turn(location: &Location, job: &Job) -> Result<Option<ScratchDir>> {
    let Some(path) = location.as_path() else { return Ok(None) };
    // Every name of the file must lead to one lock.
    let real = match path.canonicalize() {
        Err(error) if error.kind() == NotFound => {
            let path = std::path::absolute(path).in_file(location)?;
            let folder = path.parent().unwrap_or(&path).canonicalize().in_file(location)?;
            folder.join(location.file_name())
        }
        real => real.in_file(location)?,
    };
    let (Some(parent), Some(name)) = (real.parent(), real.file_name()) else { return Ok(None) };
    loop {
        match ScratchDir::claim_turn(parent, &name.to_string_lossy()) {
            Ok(None) => job.check().map(|()| std::thread::sleep(PAUSE))?,
            Err(error) if matches!(error.kind(), Unsupported | PermissionDenied | ReadOnlyFilesystem) => {
                let why = Error::from(error);
                let message = format!("it cannot be locked ({why}), so let only one run change it at a time");
                job.note(Finding::warning("not-locked", message).at(location));
                return Ok(None);
            }
            turn => {
                return turn.map_err(|error| Error::from(error).during("cannot lock it").in_file(location));
            }
        }
    }
}
