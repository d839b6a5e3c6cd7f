//! Positioned reads, shared by threads.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use super::Version;
use crate::base::limits::{KIB, MIB};
use crate::base::{Error, Result};

/// One version of one file, local or remote.
pub trait Blob: Send + Sync {
    /// The path or URL, fit for messages.
    fn name(&self) -> &str;

    fn size(&self) -> u64;

    /// The version that was opened. `Location::version` gives the one that is there now.
    fn version(&self) -> Version {
        Version { size: self.size(), mark: String::new() }
    }

    /// Fails if the file's name no longer leads to the version that was opened.
    fn require_unchanged(&self) -> Result<()> {
        Ok(())
    }

    /// Fills `buffer` from `offset` with bytes of the version that was opened, or fails.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()>;

    /// Reads several ranges, each of which lies inside the file. Remote files fetch them in parallel.
    fn read_ranges(&self, ranges: &[Range<u64>]) -> Result<Vec<Vec<u8>>> {
        let read = |range: &Range<u64>| {
            let mut bytes = vec![0; (range.end - range.start) as usize];
            self.read_at(range.start, &mut bytes).map(|()| bytes)
        };
        ranges.iter().map(read).collect()
    }

    /// Whether each read is a network request, so that fewer, larger reads pay.
    fn is_remote(&self) -> bool {
        false
    }
}

impl dyn Blob + '_ {
    /// The range of `length` bytes at `offset`, if the file is long enough to hold it.
    pub fn range(&self, offset: u64, length: u64) -> Result<Range<u64>> {
        match offset.checked_add(length) {
            Some(end) if end <= self.size() => Ok(offset..end),
            _ => Err(Error::invalid(format!(
                "truncated or damaged: {length} bytes at offset {offset} lie past the end of the file ({} bytes)",
                self.size()
            ))
            .in_file(self.name())),
        }
    }

    /// Reads a range. Nothing is allocated unless the file really holds it.
    pub fn read(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        self.range(offset, length)?;
        let mut bytes = vec![0; length as usize];
        self.read_at(offset, &mut bytes)?;
        Ok(bytes)
    }

    /// Like `read`, for a long range: a remote file fetches its parts in parallel.
    pub fn read_bulk(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        Ok(self.read_ranges(&[self.range(offset, length)?])?.pop().unwrap_or_default())
    }

    /// Reads a range, or as much of it as lies before the end.
    pub fn read_up_to(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        let offset = offset.min(self.size());
        self.read(offset, length.min(self.size() - offset))
    }
}

/// Bytes in memory, for tests and fuzzing.
impl Blob for Vec<u8> {
    fn name(&self) -> &str {
        "<memory>"
    }

    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let range = (self as &dyn Blob).range(offset, buffer.len() as u64)?;
        buffer.copy_from_slice(&self[range.start as usize..range.end as usize]);
        Ok(())
    }
}

/// A range of a blob, read from start to end.
pub struct Section {
    blob: Arc<dyn Blob>,
    range: Range<u64>,
}

impl Section {
    /// A remote section reads ahead, since each read is a request.
    pub fn stream(blob: &Arc<dyn Blob>, offset: u64, length: u64) -> Result<Box<dyn Read + Send>> {
        let section = Self { blob: blob.clone(), range: blob.range(offset, length)? };
        if blob.is_remote() {
            return Ok(Box::new(ReadAhead { rest: section, held: io::Cursor::default(), step: 256 * KIB }));
        }
        Ok(Box::new(section))
    }
}

impl Read for Section {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = (self.range.end - self.range.start).min(buffer.len() as u64) as usize;
        if count > 0 {
            self.blob.read_at(self.range.start, &mut buffer[..count])?;
            self.range.start += count as u64;
        }
        Ok(count)
    }
}

/// Fetches more at each step, so that a look at the start is cheap, and reading it all is fast.
struct ReadAhead {
    rest: Section,
    held: io::Cursor<Vec<u8>>,
    step: u64,
}

impl Read for ReadAhead {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Section { blob, range } = &mut self.rest;
        if self.held.position() == self.held.get_ref().len() as u64 && !range.is_empty() {
            let length = self.step.min(range.end - range.start);
            self.held = io::Cursor::default();
            self.held = io::Cursor::new(blob.read_bulk(range.start, length)?);
            range.start += length;
            self.step = (self.step * 8).min(16 * MIB);
        }
        self.held.read(buffer)
    }
}
