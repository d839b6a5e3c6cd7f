//! Finding the central directory from the file's tail, and walking it without holding it.

use super::mark::ends_in_mark;
use super::records::{self, Central, END_SIZE, END64_SIZE, Header, LOCATOR_SIZE, number};
use crate::base::limits::{KIB, MIB};
use crate::base::{Error, ErrorKind, Result};
use crate::storage::Blob;

/// Enough for the end records and the last directory record of nearly every zip.
const SHORT_TAIL: u64 = 2 * KIB;
/// Enough with the longest comment, or with the padding that some writers add.
const LONG_TAIL: u64 = 68 * KIB;

/// Where the central directory lies, by the end records.
#[derive(Clone, Debug)]
pub struct Directory {
    pub offset: u64,
    pub size: u64,
    /// The number of records that the end record claims.
    pub count: u64,
    /// Bytes before the zip proper, which its offsets do not count.
    pub shift: u64,
    pub comment_length: u64,
    /// Whether the comment is the mark of a part.
    pub is_marked: bool,
    /// The directory's last bytes, which came with the end record.
    ending: Vec<u8>,
}

impl Directory {
    pub fn find(blob: &dyn Blob) -> Result<Self> {
        let mut fault = Error::invalid(
            "truncated or damaged: the zip has no end record; `tilecask repair` can save the entries that are whole",
        );
        for length in [SHORT_TAIL, LONG_TAIL] {
            let start = blob.size().saturating_sub(length);
            let tail = blob.read_up_to(start, length)?;
            let candidates = (0..(tail.len() + 1).saturating_sub(END_SIZE)).rev();
            let candidates = candidates.filter(|&at| tail[at..].starts_with(records::END_MAGIC));
            // The magic may also occur in a comment, or in a zip that is stored in this one. A true end
            // record reaches the end of the file, or is followed by padding alone.
            for at in candidates {
                let after = tail.get(at + END_SIZE + number::<2>(&tail, at + 20) as usize..);
                if after
                    .is_some_and(|after| after.iter().all(|byte| matches!(byte, 0 | b'\r' | b'\n' | 0x1a)))
                {
                    match Self::from_end_record(blob, &tail, start, at) {
                        Ok(directory) => return Ok(directory),
                        Err(error) if is_about_content(&error) => fault = error,
                        Err(error) => return Err(error),
                    }
                }
            }
        }
        Err(fault.in_file(blob.name()))
    }

    /// `tail` starts at `start` in the file, and has an end record at `at`.
    fn from_end_record(blob: &dyn Blob, tail: &[u8], start: u64, at: usize) -> Result<Self> {
        let end = &tail[at..];
        let (mut disk, mut count) = (number::<2>(end, 4), number::<2>(end, 10));
        let (mut size, mut claimed_offset) = (number::<4>(end, 12), number::<4>(end, 16));
        let mut stop = start + at as u64;
        let bytes_at = |offset: u64, length: usize| match offset
            .checked_sub(start)
            .and_then(|at| tail.get(at as usize..)?.get(..length))
        {
            Some(bytes) => Ok(bytes.to_vec()),
            None => blob.read_up_to(offset, length as u64),
        };
        if let Some(locator_at) = stop.checked_sub(LOCATOR_SIZE as u64) {
            let locator = bytes_at(locator_at, LOCATOR_SIZE)?;
            if locator.starts_with(records::LOCATOR_MAGIC) {
                for offset in [locator_at.saturating_sub(END64_SIZE as u64), number::<8>(&locator, 8)] {
                    let end = bytes_at(offset, END64_SIZE)?;
                    if end.starts_with(records::END64_MAGIC) {
                        (disk, count) = (number::<4>(&end, 16), number::<8>(&end, 32));
                        (size, claimed_offset, stop) = (number::<8>(&end, 40), number::<8>(&end, 48), offset);
                        break;
                    }
                }
            }
        }
        if disk != 0 {
            return Err(Error::unsupported("it is one part of a split zip; join the parts first"));
        }
        let damaged = || {
            Error::invalid(
                "damaged: the end record does not lead to the central directory; try `tilecask repair`",
            )
        };
        let offset = stop.checked_sub(size).ok_or_else(damaged)?;
        let shift = offset.checked_sub(claimed_offset).ok_or_else(damaged)?;
        if count > size / records::CENTRAL_SIZE as u64 || (size == 0 && stop > 0) {
            return Err(damaged());
        }
        // A file that starts with an entry has nothing before the zip, so this record is an inner zip's.
        if shift > 0 && blob.read_up_to(0, 4)? == records::LOCAL_MAGIC {
            return Err(damaged().during("truncated, or bytes were inserted"));
        }
        let in_tail = |offset: u64| (offset.saturating_sub(start) as usize).min(tail.len());
        let ending = tail[in_tail(offset)..in_tail(stop)].to_vec();
        let comment_length = number::<2>(end, 20);
        let is_marked = end.get(END_SIZE..END_SIZE + comment_length as usize).is_some_and(ends_in_mark);
        Ok(Self { offset, size, count, shift, comment_length, is_marked, ending })
    }

    /// The last record, if it is short enough to have come with the tail.
    pub fn last(&self) -> Option<Central<'_>> {
        (0..self.ending.len()).rev().find_map(|at| {
            Central::parse(&self.ending[at..]).filter(|record| at + record.header.length == self.ending.len())
        })
    }

    /// Passes each record to `visit`, in the directory's order, with its offset in the file.
    pub fn walk(&self, blob: &dyn Blob, mut visit: impl FnMut(Central<'_>) -> Result<()>) -> Result<()> {
        let step = if blob.is_remote() { 8 * MIB } else { MIB };
        let (mut done, mut count) = (0, 0u64);
        while done < self.size {
            let chunk = match self.ending.len() as u64 == self.size {
                true => self.ending[done as usize..].to_vec(),
                false => blob.read_bulk(self.offset + done, step.min(self.size - done))?,
            };
            let mut rest = &chunk[..];
            while let Some(mut record) = Central::parse(rest) {
                rest = &rest[record.header.length..];
                record.offset = record.offset.saturating_add(self.shift);
                count += 1;
                visit(record)?;
            }
            if rest.len() == chunk.len() {
                let cause = format!(
                    "damaged: record {} of the central directory is unreadable; try `tilecask repair`",
                    count + 1
                );
                return Err(Error::invalid(cause).in_file(blob.name()));
            }
            done += (chunk.len() - rest.len()) as u64;
        }
        // Writers without zip64 let the count wrap or saturate.
        if count != self.count && !(count > 0xffff && [count & 0xffff, 0xffff].contains(&self.count)) {
            let cause = format!(
                "damaged: the central directory has {count} records, but claims {}; try `tilecask repair`",
                self.count
            );
            return Err(Error::invalid(cause).in_file(blob.name()));
        }
        Ok(())
    }
}

/// Whether an error of `Directory::find` is about what was read, rather than a failure to read.
pub fn is_about_content(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Invalid | ErrorKind::Unsupported)
}

/// The local header at `offset`, whole, and up to `ahead` bytes in all if that is more.
pub fn read_local(blob: &dyn Blob, offset: u64, ahead: u64) -> Result<Option<Vec<u8>>> {
    let bytes = blob.read_up_to(offset, ahead.max(records::LOCAL_SIZE as u64))?;
    Ok(match Header::local_length(&bytes) {
        Some(length) if length <= bytes.len() => Some(bytes),
        Some(length) => Some(blob.read_up_to(offset, length as u64)?).filter(|bytes| bytes.len() == length),
        None => None,
    })
}
