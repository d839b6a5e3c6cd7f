//! A local file, read with `pread`: a mapped file that someone truncates would kill the process.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use super::{Blob, Version};
use crate::base::{Context, Error, Result};

pub struct LocalFile {
    file: File,
    name: String,
    version: Version,
}

impl LocalFile {
    pub fn open(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        // Opening a pipe would block.
        if !fs::metadata(path).in_file(&name)?.is_file() {
            return Err(Error::unsupported("it is not a regular file").in_file(name));
        }
        let file = File::open(path).in_file(&name)?;
        let version = Version::from(&file.metadata().in_file(&name)?);
        Ok(Self { file, name, version })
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
        read_exact_at(&self.file, offset, buffer).in_file(&self.name)
    }
}

pub(super) fn read_exact_at(file: &File, mut offset: u64, mut buffer: &mut [u8]) -> Result<()> {
    while !buffer.is_empty() {
        #[cfg(unix)]
        let read = std::os::unix::fs::FileExt::read_at(file, buffer, offset);
        #[cfg(windows)]
        let read = std::os::windows::fs::FileExt::seek_read(file, buffer, offset);
        match read {
            Ok(0) => return Err(Error::io("the file was truncated while it was open")),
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
