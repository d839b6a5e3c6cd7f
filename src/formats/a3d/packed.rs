//! One packed buffer of an A3DZ: a header, a table of chunks, and a zstd frame for each chunk.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use super::{Element, Filter};
use crate::base::limits::{KIB, MIB};
use crate::base::{Context, Error, Result};
use crate::codec::zstd;
use crate::storage::Blob;

/// The raw bytes in a chunk that we write: a multiple of every element's size.
pub const CHUNK: u64 = 1536 * KIB;
/// The format allows no larger chunk, so a reader's scratch space is bounded.
const LARGEST_CHUNK: u64 = 16 * MIB;
const HEADER: u64 = 16;
const ROW: u64 = 8;

thread_local! {
    static FILTERED: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// The chunks that we cut a range into.
pub fn chunks(range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    range.clone().step_by(CHUNK as usize).map(move |start| start..range.end.min(start + CHUNK))
}

/// The element size that a buffer is filtered with. One of unknown type is taken to hold 32-bit words.
pub fn stride(name: &str, size: u64) -> usize {
    let stride = Element::of(name).map_or(4, |(_, element)| element.size);
    if size.is_multiple_of(stride) { stride as usize } else { 1 }
}

/// The header of a packed buffer, and the length of the table that follows it.
pub fn header(size: u64, stride: usize) -> (Vec<u8>, usize) {
    let header = [&size.to_le_bytes()[..], &(CHUNK as u32).to_le_bytes(), &(stride as u32).to_le_bytes()];
    (header.concat(), (size.div_ceil(CHUNK) * ROW) as usize)
}

/// One chunk's row of the table, and its frame.
pub fn pack(raw: Vec<u8>, filter: Filter, stride: usize, level: i32) -> Result<(Vec<u8>, Vec<u8>)> {
    let (crc32, mut frame) = (crc32fast::hash(&raw), Vec::new());
    zstd::compress(&filter.apply(raw, stride), level, &mut frame)?;
    Ok(([frame.len() as u32, crc32].map(u32::to_le_bytes).concat(), frame))
}

/// The raw bytes of a packed buffer, decoded and checked as they are read.
pub struct Packed {
    name: String,
    stored: Arc<dyn Blob>,
    filter: Filter,
    size: u64,
    chunk: u64,
    stride: usize,
    /// Where each frame lies, and the CRC-32 of its chunk.
    frames: Vec<(Range<u64>, u32)>,
}

fn number(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

impl Packed {
    pub fn open(name: &str, stored: Arc<dyn Blob>, filter: Filter) -> Result<Self> {
        let damaged = |cause: String| Err(Error::invalid(cause).in_entry(name));
        let Some(room) = stored.size().checked_sub(HEADER) else {
            return damaged("it is too short for the header of a packed buffer".into());
        };
        let head = stored.read(0, HEADER)?;
        let [size, chunk, stride] = [&head[..8], &head[8..12], &head[12..]].map(number);
        let whole = stride == 1 || (stride > 0 && stride.is_multiple_of(4));
        if !whole || !(1..=LARGEST_CHUNK).contains(&chunk) || !chunk.is_multiple_of(stride) {
            return damaged(format!("damaged header: chunks of {chunk} bytes, elements of {stride}"));
        }
        let false_length = || {
            damaged(format!(
                "its raw length ({size}) does not match the chunks in its {} bytes",
                stored.size()
            ))
        };
        let count = size.div_ceil(chunk);
        if count > room / ROW || !size.is_multiple_of(stride) {
            return false_length();
        }
        let (mut frames, mut at) = (Vec::new(), HEADER + count * ROW);
        for row in stored.read(HEADER, count * ROW)?.chunks_exact(ROW as usize) {
            let end = at + number(&row[..4]);
            if end == at || end > stored.size() {
                return false_length();
            }
            frames.push((at..end, number(&row[4..]) as u32));
            at = end;
        }
        if at != stored.size() {
            return false_length();
        }
        Ok(Self { name: name.into(), stored, filter, size, chunk, stride: stride as usize, frames })
    }

    fn decode(&self, index: u64, out: &mut [u8]) -> Result<()> {
        let (range, crc32) = &self.frames[index as usize];
        let frame = self.stored.read(range.start, range.end - range.start)?;
        FILTERED.with_borrow_mut(|filtered| {
            if !zstd::decompress(&frame, out.len(), filtered) {
                return Err(Error::invalid(format!(
                    "chunk {index} is damaged: it does not decode to the {} bytes that the raw length gives it",
                    out.len()
                )));
            }
            self.filter.undo(filtered, self.stride, out);
            if crc32fast::hash(out) != *crc32 {
                return Err(Error::invalid(format!("chunk {index} is damaged: its CRC-32 does not match")));
            }
            Ok(())
        })
    }

    fn fill(&self, mut offset: u64, mut buffer: &mut [u8]) -> Result<()> {
        while !buffer.is_empty() {
            let (index, skip) = (offset / self.chunk, (offset % self.chunk) as usize);
            let length = self.chunk.min(self.size - index * self.chunk) as usize;
            let (now, later) = buffer.split_at_mut((length - skip).min(buffer.len()));
            if now.len() == length {
                self.decode(index, now)?;
            } else {
                let mut whole = vec![0; length];
                self.decode(index, &mut whole)?;
                now.copy_from_slice(&whole[skip..][..now.len()]);
            }
            offset += now.len() as u64;
            buffer = later;
        }
        Ok(())
    }
}

impl Blob for Packed {
    fn name(&self) -> &str {
        self.stored.name()
    }

    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        (self as &dyn Blob).range(offset, buffer.len() as u64)?;
        self.fill(offset, buffer).in_entry(&self.name).in_file(self.name())
    }
}
