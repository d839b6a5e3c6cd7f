//! Writing one staged file at the speed of the disk.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

use super::flush::EarlyFlush;
use super::{Destination, Staged};
use crate::base::{Context, Error, Result};

const BUFFER: usize = 512 << 10;
const WRITE_BACK: u64 = 8 << 20;
/// A smaller file is flushed only when it is complete.
const EARLY_FLUSH: u64 = 32 << 20;

/// A buffered file beside its destination. Its errors name the destination.
pub struct OutputFile {
    file: File,
    buffer: Vec<u8>,
    /// Bytes handed to the operating system.
    flushed: u64,
    /// Bytes that it has been asked to start writing to disk.
    written_back: u64,
    /// Whether it stays on this disk, and does not only wait there to be uploaded.
    is_local: bool,
    early_flush: Option<EarlyFlush>,
    // Last, so that the file is closed before its folder is removed.
    staged: Staged,
}

impl OutputFile {
    pub fn create(destination: &Destination) -> Result<Self> {
        let staged = Staged::file(destination)?;
        let file = File::create_new(staged.path()).in_file(staged.name())?;
        let is_local = destination.location.as_path().is_some();
        Ok(Self {
            file,
            buffer: Vec::new(),
            flushed: 0,
            written_back: 0,
            is_local,
            early_flush: None,
            staged,
        })
    }

    pub fn staged(&self) -> &Staged {
        &self.staged
    }

    pub fn position(&self) -> u64 {
        self.flushed + self.buffer.len() as u64
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        if bytes.len() >= BUFFER / 2 {
            self.flush_buffer()?;
            return self.write_through(bytes);
        }
        self.buffer.extend_from_slice(bytes);
        if self.buffer.len() >= BUFFER { self.flush_buffer() } else { Ok(()) }
    }

    /// Overwrites bytes that were appended earlier.
    pub fn patch(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.flush_buffer()?;
        let mut file = &self.file;
        let patched = file.seek(SeekFrom::Start(offset)).and_then(|_| file.write_all(bytes));
        patched.and_then(|()| file.seek(SeekFrom::End(0))).map(drop).in_file(self.staged.name())
    }

    /// Takes back all that was appended after `offset`.
    pub fn truncate(&mut self, offset: u64) -> Result<()> {
        self.flush_buffer()?;
        self.file
            .set_len(offset)
            .and_then(|()| self.file.seek(SeekFrom::End(0)))
            .in_file(self.staged.name())?;
        self.flushed = offset;
        self.written_back = self.written_back.min(offset);
        Ok(())
    }

    pub fn finish(mut self) -> Result<Staged> {
        self.flush_buffer()?;
        self.early_flush
            .take()
            .map_or(Ok(()), EarlyFlush::finish)
            .map_err(|error| self.cannot_write(error))?;
        Ok(self.staged)
    }

    fn cannot_write(&self, error: io::Error) -> Error {
        Error::from(error).during("cannot write").in_file(self.staged.name())
    }

    fn flush_buffer(&mut self) -> Result<()> {
        let mut buffer = std::mem::take(&mut self.buffer);
        self.write_through(&buffer)?;
        buffer.clear();
        self.buffer = buffer;
        Ok(())
    }

    fn write_through(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).map_err(|error| self.cannot_write(error))?;
        self.flushed += bytes.len() as u64;
        if self.flushed - self.written_back >= WRITE_BACK {
            let end = self.flushed / WRITE_BACK * WRITE_BACK;
            start_write_back(&self.file, self.written_back, end - self.written_back);
            self.written_back = end;
            match &self.early_flush {
                Some(flush) => flush.request(),
                None if self.is_local && end >= EARLY_FLUSH => {
                    self.early_flush = EarlyFlush::start(&self.file)
                }
                None => {}
            }
        }
        Ok(())
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.append(bytes)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(self.flush_buffer()?)
    }
}

/// Lets the disk work while we do, so that the closing fsync has little left. That fsync reports any failure.
#[cfg(target_os = "linux")]
fn start_write_back(file: &File, offset: u64, length: u64) {
    use std::os::fd::AsRawFd;
    // SAFETY: the descriptor is open, and the call touches no memory of ours.
    unsafe { libc::sync_file_range(file.as_raw_fd(), offset as _, length as _, libc::SYNC_FILE_RANGE_WRITE) };
}

#[cfg(not(target_os = "linux"))]
fn start_write_back(_: &File, _: u64, _: u64) {}
