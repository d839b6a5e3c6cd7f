//! Cutting the points of a file into chunks that workers read alone, and decompressing those of LAZ.
//!
//! The `laz` crate reserves what a file claims and panics on some damage, so sizes are checked before it sees them.

use std::io::Cursor;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use laz::laszip::ChunkTable;
use laz::record::{LayeredPointRecordDecompressor, RecordDecompressor, SequentialPointRecordDecompressor};
use laz::{DecompressionSelection as Layers, LazItemType, LazVlr};

use super::header::Header;
use super::records::field;
use crate::base::limits::{KIB, MIB};
use crate::base::{Error, Result};
use crate::formats::scan::BATCH;
use crate::storage::Blob;

/// The most bytes of records that a worker holds.
pub const BLOCK: u64 = 2 * MIB;
/// Zeros after the last point, up to this many, are padding and not points.
const PADDING: u64 = 4 * KIB;
/// Each extra byte of a record costs the decompressor several kilobytes.
const LONGEST_COMPRESSED: usize = 4096;
const MOST_CHUNKS: u64 = 1 << 24;
/// The first compressor of LASzip, which wrote one chunk and no table.
const UNCHUNKED: u16 = 1;
const NEEDED_LAYERS: u32 =
    Layers::Z | Layers::CLASSIFICATION | Layers::FLAGS | Layers::INTENSITY | Layers::RGB;

pub struct Chunk {
    /// The number of its first point.
    pub first: u64,
    pub count: u64,
    pub bytes: Range<u64>,
}

fn wrong_count(stated: u64, held: impl std::fmt::Display) -> Error {
    Error::invalid(format!("wrong count: its header states {stated} points, and it holds {held}"))
}

fn points_in_block(length: usize) -> u64 {
    (BLOCK / length as u64).min(BATCH)
}

pub fn of_plain(blob: &dyn Blob, header: &Header) -> Result<Vec<Chunk>> {
    let (length, room, count) = (header.layout.length as u64, &header.points, header.count);
    let held = (room.end - room.start) / length;
    if held < count {
        let cause =
            format!("truncated, or a wrong count: its header states {count} points, and it holds {held}");
        return Err(Error::invalid(cause));
    }
    let end = room.start + count * length;
    if held > count && (room.end - end > PADDING || blob.read(end, room.end - end)?.iter().any(|&it| it != 0))
    {
        return Err(wrong_count(count, held));
    }
    let step = points_in_block(header.layout.length);
    let chunk = |first: u64| {
        let (count, start) = (step.min(count - first), room.start + first * length);
        Chunk { first, count, bytes: start..start + count * length }
    };
    Ok((0..count).step_by(step as usize).map(chunk).collect())
}

pub struct Compression {
    vlr: LazVlr,
    is_chunked: bool,
    length: usize,
    /// How many streams a chunk has, in the point formats that keep their fields apart.
    layers: Option<usize>,
}

impl Compression {
    pub fn of(header: &Header) -> Result<Self> {
        let record = header.record(LazVlr::USER_ID, LazVlr::RECORD_ID);
        let record = record.ok_or_else(|| Error::invalid("it is marked as LAZ, and has no LASzip record"))?;
        let vlr = LazVlr::from_buffer(record)
            .map_err(|error| Error::invalid(format!("its LASzip record cannot be read: {error}")))?;
        let (length, is_extended) = (header.layout.length, header.layout.is_extended);
        if length > LONGEST_COMPRESSED {
            let cause = format!("its points have {length} bytes each, and LAZ may have {LONGEST_COMPRESSED}");
            return Err(Error::limit(cause));
        }
        let first = if is_extended { LazItemType::Point14 } else { LazItemType::Point10 };
        if vlr.items().first().map(|item| item.item_type()) != Some(first)
            || vlr.items().iter().any(|item| item.size() == 0)
            || vlr.items().iter().map(|item| usize::from(item.size())).sum::<usize>() != length
        {
            return Err(Error::invalid("its LASzip record does not describe its point format"));
        }
        let layers = vlr.items().iter().map(|item| match item.item_type() {
            LazItemType::Point14 => 9,
            LazItemType::RGBNIR14 => 2,
            LazItemType::Byte14(count) => usize::from(count),
            _ => 1,
        });
        let layers = is_extended.then(|| layers.sum());
        Ok(Self { is_chunked: u16::from_le_bytes(field(record, 0)) != UNCHUNKED, vlr, length, layers })
    }

    pub fn chunks(&self, blob: &dyn Blob, header: &Header) -> Result<Vec<Chunk>> {
        let (room, stated) = (&header.points, header.count);
        if stated == 0 && room.end - room.start < self.length as u64 {
            return Ok(Vec::new());
        } else if !self.is_chunked {
            return Ok(vec![Chunk { first: 0, count: stated, bytes: room.clone() }]);
        }
        let (table, end) = self.table(blob, room)?;
        let (mut chunks, mut first, mut at) = (Vec::new(), 0u64, room.start + 8);
        let is_variable = self.vlr.uses_variable_size_chunks();
        for entry in &table {
            // The table holds 32 bits, which the library widens with their sign.
            let (size, count) = (u64::from(entry.byte_count as u32), u64::from(entry.point_count as u32));
            if size > end - at {
                return Err(Error::invalid("its table of chunks is damaged"));
            }
            // Some writers end with a chunk of no points.
            if size >= self.length as u64 && (count > 0 || !is_variable) {
                let count = if is_variable { count } else { self.vlr.chunk_size().into() };
                chunks.push(Chunk { first, count, bytes: at..at + size });
                first += count;
            }
            at += size;
        }
        match chunks.last_mut() {
            _ if first == stated => {}
            Some(last) if !is_variable && (last.first + 1..first).contains(&stated) => {
                last.count = stated - last.first;
            }
            Some(last) if !is_variable => {
                return Err(wrong_count(stated, format_args!("{} to {first}", last.first + 1)));
            }
            _ => return Err(wrong_count(stated, first)),
        }
        Ok(chunks)
    }

    /// The table of chunks, and where it starts.
    fn table(&self, blob: &dyn Blob, room: &Range<u64>) -> Result<(ChunkTable, u64)> {
        let long = |at| blob.read(at, 8).map(|bytes| u64::from_le_bytes(field(&bytes, 0)));
        // A writer that cannot seek puts the place of the table at the end.
        let start = match long(room.start)? {
            u64::MAX => long(blob.size() - 8)?,
            start => start,
        };
        if start < room.start + 8 || start > room.end.saturating_sub(8) {
            return Err(Error::invalid("truncated or unfinished: its table of chunks is missing"));
        }
        let damaged = || Error::invalid("truncated or damaged: its table of chunks cannot be read");
        let count = long(start)? >> 32;
        if count > ((start - room.start) / 4).min(MOST_CHUNKS) {
            return Err(damaged());
        }
        let mut bytes = Cursor::new(blob.read(start, (room.end - start).min(64 + count * 16))?);
        let read = || ChunkTable::read(&mut bytes, self.vlr.uses_variable_size_chunks());
        let table = catch_unwind(AssertUnwindSafe(read)).ok().and_then(Result::ok);
        Ok((table.ok_or_else(damaged)?, start))
    }

    /// Gives the records of a chunk in blocks, each with the number of its first point.
    pub fn decompress(
        &self,
        chunk: &Chunk,
        bytes: &[u8],
        each: &mut dyn FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let fault = |what: &str| {
            let (count, at) = (chunk.count, chunk.bytes.start);
            Error::invalid(format!(
                "damaged, or a wrong count: the chunk of {count} points at byte {at} {what}"
            ))
        };
        let mut decompressor: Box<dyn RecordDecompressor<Cursor<&[u8]>>> = match self.layers {
            Some(layers) => {
                let word = |at: usize| u64::from(u32::from_le_bytes(field(bytes, self.length + 4 * at)));
                if (1..=layers).map(word).sum::<u64>() > bytes.len() as u64 {
                    return Err(fault("is shorter than its layers"));
                } else if word(0) != chunk.count {
                    return Err(fault(&format!("holds {}", word(0))));
                }
                Box::new(LayeredPointRecordDecompressor::new(Cursor::new(bytes)))
            }
            None => Box::new(SequentialPointRecordDecompressor::new(Cursor::new(bytes))),
        };
        decompressor
            .set_fields_from(self.vlr.items())
            .map_err(|error| Error::unsupported(format!("its kind of LAZ is not read: {error}")))?;
        if decompressor.record_size() != self.length {
            return Err(Error::invalid("its LASzip record does not describe its point format"));
        }
        decompressor.set_selection(Layers(NEEDED_LAYERS));
        let (step, mut records) = (points_in_block(self.length), Vec::new());
        for done in (0..chunk.count).step_by(step as usize) {
            records.resize(step.min(chunk.count - done) as usize * self.length, 0);
            if !matches!(
                catch_unwind(AssertUnwindSafe(|| decompressor.decompress_many(&mut records))),
                Ok(Ok(()))
            ) {
                return Err(fault("cannot be decompressed"));
            }
            each(chunk.first + done, &records)?;
        }
        // The coder ends exactly on the last byte. LAZ has no checksum, so this is all that shows damage.
        if self.is_chunked && self.layers.is_none() && decompressor.get().position() < bytes.len() as u64 {
            return Err(fault("has bytes left over"));
        }
        Ok(())
    }
}
