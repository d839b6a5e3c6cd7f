//! One version of a local file, read with `pread`: a mapped file that someone truncates would kill the process.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::scratch_dir::is_staging_name;
use super::{Blob, Stamp, Version, changed};
use crate::base::{Context, Error, Result};

/// A read fails once the file has been written to. One that is renamed, replaced or removed can still be read.
pub struct LocalFile {
    /// `None` if descriptors are scarce. Each read then opens `path`, which must still lead to this version.
    file: Option<File>,
    path: PathBuf,
    name: String,
    version: Version,
    stamp: Stamp,
}

impl LocalFile {
    pub fn open(path: &Path) -> Result<Self> {
        let file = Self::open_for_one_read(path)?;
        // Nobody else writes to our own unpublished files.
        if !path.parent().and_then(Path::file_name).is_some_and(|it| is_staging_name(&it.to_string_lossy())) {
            file.stamp.settle();
        }
        Ok(file)
    }

    /// `open`, without the wait of `Stamp::settle`.
    pub fn open_for_one_read(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        // Opening a pipe would block.
        if !fs::metadata(path).in_file(&name)?.is_file() {
            return Err(Error::unsupported("it is not a regular file").in_file(name));
        }
        Self::of(File::open(path).in_file(&name)?, path, &name)
    }

    /// `file` was just opened at `path`. Messages call it `name`.
    pub fn of(file: File, path: &Path, name: &str) -> Result<Self> {
        let found = file.metadata().in_file(name)?;
        Ok(Self {
            file: can_stay_open(&file).then_some(file),
            path: std::path::absolute(path).in_file(name)?,
            name: name.into(),
            version: Version::from(&found),
            stamp: Stamp::from(&found),
        })
    }

    pub fn stamp(&self) -> Stamp {
        self.stamp
    }

    /// A write moves the file's times before its bytes, so a look after the read is enough.
    fn read_checked(&self, file: &File, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let read = read_exact_at(file, offset, buffer);
        let now = Stamp::from(&file.metadata()?);
        if now == self.stamp || self.has_same_bytes(now) {
            return read;
        }
        // A rename or a link that is under way shows in the time of change first.
        if now.looks_like(&self.stamp) {
            std::thread::sleep(Duration::from_millis(20));
            if self.has_same_bytes(Stamp::from(&file.metadata()?)) {
                return read;
            }
        }
        Err(if now.size < self.stamp.size { truncated() } else { changed() })
    }

    /// Whether something other than a write explains why the open file's stamp has moved.
    fn has_same_bytes(&self, now: Stamp) -> bool {
        let is_renamed = || !fs::metadata(&self.path).is_ok_and(|named| Stamp::from(&named).looks_like(&now));
        now.looks_like(&self.stamp) && (!now.has_attributes_of(&self.stamp) || is_renamed())
    }
}

impl Blob for LocalFile {
    fn name(&self) -> &str {
        &self.name
    }

    fn size(&self) -> u64 {
        self.version.size
    }

    fn version(&self) -> Version {
        self.version.clone()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        (self as &dyn Blob).range(offset, buffer.len() as u64)?;
        let read = match &self.file {
            Some(file) => self.read_checked(file, offset, buffer),
            None => {
                File::open(&self.path).map_err(gone).and_then(|it| self.read_checked(&it, offset, buffer))
            }
        };
        read.in_file(&self.name)
    }

    fn require_unchanged(&self) -> Result<()> {
        let now = Stamp::from(&fs::metadata(&self.path).map_err(gone).in_file(&self.name)?);
        if now == self.stamp { Ok(()) } else { Err(changed().in_file(&self.name)) }
    }
}

fn truncated() -> Error {
    Error::io("the file was truncated while it was open")
}

/// An error in reaching a file that was there before.
pub fn gone(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => {
            Error::io("it was moved or removed while it was open")
        }
        _ => error.into(),
    }
}

/// Whether half of the process's descriptors are still free, so that a verb can take any number of inputs.
///
/// A new descriptor gets the lowest free number, so its own number tells.
#[cfg(unix)]
pub(super) fn can_stay_open(file: &File) -> bool {
    use rustix::process::{Resource, getrlimit};
    let number = std::os::fd::AsRawFd::as_raw_fd(file) as u64;
    getrlimit(Resource::Nofile).current.is_none_or(|limit| number < limit / 2)
}

#[cfg(not(unix))]
pub(super) fn can_stay_open(_: &File) -> bool {
    true
}

pub(super) fn read_exact_at(file: &File, mut offset: u64, mut buffer: &mut [u8]) -> Result<()> {
    while !buffer.is_empty() {
        #[cfg(unix)]
        let read = std::os::unix::fs::FileExt::read_at(file, buffer, offset);
        #[cfg(windows)]
        let read = std::os::windows::fs::FileExt::seek_read(file, buffer, offset);
        match read {
            Ok(0) => return Err(truncated()),
            Ok(count) => {
                buffer = &mut buffer[count..];
                offset += count as u64;
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}
