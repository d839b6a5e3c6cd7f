//! The bytes of an E57 file without the CRCs between them. Offsets in the file count the CRCs, and lengths do not.

use crate::base::limits::MIB;
use crate::base::{Error, Result};
use crate::storage::Blob;

pub const PAGE: u64 = 1024;
const PAYLOAD: u64 = PAGE - 4;

/// Reads on from one place, and checks each page that it uses.
pub struct Pages<'a> {
    blob: &'a dyn Blob,
    /// Of the next byte, without CRCs.
    at: u64,
    end: u64,
    /// Bytes that have been checked, of which the first `used` lie before `at`.
    held: Vec<u8>,
    used: usize,
}

/// An offset in the file, less the CRCs before it.
pub fn logical(offset: u64) -> u64 {
    offset - offset / PAGE * 4
}

impl<'a> Pages<'a> {
    pub fn new(blob: &'a dyn Blob, offset: u64, length: u64) -> Result<Self> {
        let at = logical(offset);
        match at.checked_add(length).filter(|&end| end <= blob.size() / PAGE * PAYLOAD) {
            Some(end) => Ok(Self { blob, at, end, held: Vec::new(), used: 0 }),
            None => Err(Error::invalid(format!(
                "truncated or damaged: {length} bytes at offset {offset} lie past the end of the file"
            ))),
        }
    }

    pub fn left(&self) -> u64 {
        self.end - self.at
    }

    pub fn take(&mut self, length: usize) -> Result<&[u8]> {
        if length as u64 > self.left() {
            return Err(Error::invalid("damaged: a packet runs past the end of its section"));
        }
        if self.held.len() - self.used < length {
            self.held.drain(..self.used);
            self.used = 0;
            self.fetch(self.left().min(MIB.max(length as u64)))?;
        }
        self.at += length as u64;
        self.used += length;
        Ok(&self.held[self.used - length..self.used])
    }

    /// Makes `held` at least this long.
    fn fetch(&mut self, length: u64) -> Result<()> {
        let from = self.at + self.held.len() as u64;
        let (first, end) = (from / PAYLOAD, (self.at + length).div_ceil(PAYLOAD));
        let bytes = self.blob.read_bulk(first * PAGE, (end - first) * PAGE)?;
        let mut skip = (from % PAYLOAD) as usize;
        for (page, number) in bytes.chunks_exact(PAGE as usize).zip(first..) {
            let (payload, crc) = page.split_at(PAYLOAD as usize);
            if crc32c::crc32c(payload).to_be_bytes() != crc {
                return Err(Error::invalid(format!(
                    "damaged: the page at byte {} has a bad CRC",
                    number * PAGE
                )));
            }
            self.held.extend_from_slice(&payload[std::mem::take(&mut skip)..]);
        }
        Ok(())
    }
}

/// The little-endian number of 64 bits at `at`, or 0 past the end.
pub fn long(bytes: &[u8], at: usize) -> u64 {
    bytes.get(at..).and_then(<[u8]>::first_chunk).map_or(0, |it| u64::from_le_bytes(*it))
}
