//! The one zip writer: sizes and CRC in each local header, fixed times, and zip64 only where needed.

use std::fs::File;
use std::io::{self, Seek, Write};

use super::mark::MARK;
use super::records::{self, EXTRA_ZIP64, FLAG_UTF8, SEE_ZIP64};
use crate::base::{Context, Error, Job, Key, Result};
use crate::codec::Compression;
use crate::container::{Sink, Summary};
use crate::storage::{Destination, OutputFile, Staged};

/// 1 January 1980 at midnight, the earliest time that a zip can hold.
const DOS_TIME: u32 = 0x0021_0000;
/// Made on Unix, to version 6.3 of the specification.
const MADE_BY: u16 = 3 << 8 | 63;
/// A regular file with mode 644.
const ATTRIBUTES: u32 = 0o100_644 << 16;
/// Past this, the central directory waits on disk.
const DIRECTORY_IN_MEMORY: usize = 8 << 20;

/// An entry as its headers describe it.
struct Record {
    key: Key,
    summary: Summary,
    stored_size: u64,
    offset: u64,
    /// Whether the sizes are in a zip64 field.
    wide: bool,
}

pub struct ZipSink {
    directory: Vec<u8>,
    spilled: Option<File>,
    count: u64,
    /// The entry that is arriving in pieces, and where its data starts.
    open: Option<(Record, u64)>,
    header: Vec<u8>,
    comment: &'static [u8],
    out: OutputFile,
}

impl ZipSink {
    pub fn create(destination: &Destination) -> Result<Self> {
        let out = OutputFile::create(destination)?;
        Ok(Self {
            directory: Vec::new(),
            spilled: None,
            count: 0,
            open: None,
            header: Vec::new(),
            comment: &[],
            out,
        })
    }

    /// Fails if a zip cannot hold the entry.
    pub fn accepts(key: &Key) -> Result<()> {
        if key.len() > usize::from(u16::MAX) {
            return Err(
                Error::unsupported("a zip cannot hold a name of more than 65,535 bytes").in_entry(key)
            );
        }
        Ok(())
    }

    /// The destination, fit for messages.
    pub fn name(&self) -> &str {
        self.out.staged().name()
    }

    /// The offset of the next local header.
    pub fn position(&self) -> u64 {
        self.out.position()
    }

    fn start(&mut self, key: &Key, summary: Summary, stored_size: u64) -> Result<Record> {
        Self::accepts(key).in_file(self.name())?;
        let wide = summary.size.max(stored_size) >= SEE_ZIP64;
        let record = Record { key: key.clone(), summary, stored_size, offset: self.position(), wide };
        record.local(&mut self.header);
        self.out.append(&self.header)?;
        Ok(record)
    }

    fn list(&mut self, record: &Record) -> Result<()> {
        record.central(&mut self.directory);
        self.count += 1;
        if self.directory.len() >= DIRECTORY_IN_MEMORY {
            let file = match &mut self.spilled {
                Some(file) => file,
                none => none.insert(self.out.staged().scratch_file()?),
            };
            file.write_all(&self.directory).in_file(self.out.staged().name())?;
            self.directory.clear();
        }
        Ok(())
    }
}

impl Sink for ZipSink {
    fn put(&mut self, key: &Key, summary: Summary, stored: &[u8]) -> Result<()> {
        let record = self.start(key, summary, stored.len() as u64)?;
        self.out.append(stored)?;
        self.list(&record)
    }

    fn begin(&mut self, key: &Key, compression: Compression, size: Option<u64>) -> Result<()> {
        let record = self.start(key, Summary { compression, size: size.unwrap_or(0), crc32: 0 }, 0)?;
        self.open = Some((record, self.position()));
        Ok(())
    }

    fn write(&mut self, stored: &[u8]) -> Result<()> {
        self.out.append(stored)
    }

    fn end(&mut self, summary: Summary) -> Result<()> {
        let Some((mut record, data_offset)) = self.open.take() else { return Ok(()) };
        (record.summary, record.stored_size) = (summary, self.position() - data_offset);
        if !record.wide && summary.size.max(record.stored_size) >= SEE_ZIP64 {
            let error = Error::unsupported("it grew to 4 GiB as it was written, with no room left to say so");
            return Err(error.in_entry(&record.key).in_file(self.name()));
        }
        record.local(&mut self.header);
        self.out.patch(record.offset, &self.header)?;
        self.list(&record)
    }

    fn abandon(&mut self) -> Result<()> {
        self.open.take().map_or(Ok(()), |(record, _)| self.out.truncate(record.offset))
    }

    fn mark(&mut self) -> Result<()> {
        self.comment = MARK;
        Ok(())
    }

    fn finish(mut self: Box<Self>, _: &Job) -> Result<Staged> {
        let offset = self.position();
        if let Some(mut file) = self.spilled.take() {
            file.rewind().and_then(|()| io::copy(&mut file, &mut self.out)).in_file(self.name())?;
        }
        self.out.append(&self.directory)?;
        let ending = end_records(self.count, offset, self.position() - offset, self.comment);
        self.out.append(&ending)?;
        self.out.finish()
    }
}

/// Appends little-endian numbers, each with its width in bytes. One that does not fit becomes all ones.
fn put(out: &mut Vec<u8>, fields: &[(u64, usize)]) {
    for &(value, width) in fields {
        out.extend_from_slice(&value.min(u64::MAX >> (64 - 8 * width)).to_le_bytes()[..width]);
    }
}

impl Record {
    /// From the version needed to the length of the extra field, which both headers have.
    fn shared_fields(&self, out: &mut Vec<u8>, zip64_values: usize) {
        let version = match self.summary.compression {
            Compression::Zstd => 63,
            _ if self.wide || self.offset >= SEE_ZIP64 => 45,
            Compression::Store => 10,
            _ => 20,
        };
        let narrow = |size| if self.wide { SEE_ZIP64 } else { size };
        let method = records::method_number(self.summary.compression);
        put(out, &[(version, 2), (FLAG_UTF8.into(), 2), (method.into(), 2), (DOS_TIME.into(), 4)]);
        put(
            out,
            &[(self.summary.crc32.into(), 4), (narrow(self.stored_size), 4), (narrow(self.summary.size), 4)],
        );
        let extra_length = if zip64_values == 0 { 0 } else { 4 + 8 * zip64_values as u64 };
        put(out, &[(self.key.len() as u64, 2), (extra_length, 2)]);
    }

    fn name_and_extra(&self, out: &mut Vec<u8>, zip64_values: &[u64]) {
        out.extend_from_slice(self.key.as_bytes());
        if !zip64_values.is_empty() {
            put(out, &[(EXTRA_ZIP64.into(), 2), (8 * zip64_values.len() as u64, 2)]);
            zip64_values.iter().for_each(|&value| put(out, &[(value, 8)]));
        }
    }

    /// Replaces `out` with the local header.
    fn local(&self, out: &mut Vec<u8>) {
        let sizes = [self.summary.size, self.stored_size];
        let zip64_values = if self.wide { &sizes[..] } else { &[] };
        out.clear();
        out.extend_from_slice(records::LOCAL_MAGIC);
        self.shared_fields(out, zip64_values.len());
        self.name_and_extra(out, zip64_values);
    }

    fn central(&self, out: &mut Vec<u8>) {
        let all = [self.summary.size, self.stored_size, self.offset];
        let zip64_values = &all[if self.wide { 0 } else { 2 }..if self.offset >= SEE_ZIP64 { 3 } else { 2 }];
        out.extend_from_slice(records::CENTRAL_MAGIC);
        put(out, &[(MADE_BY.into(), 2)]);
        self.shared_fields(out, zip64_values.len());
        put(out, &[(0, 2), (0, 2), (0, 2), (ATTRIBUTES.into(), 4), (self.offset, 4)]);
        self.name_and_extra(out, zip64_values);
    }
}

fn end_records(count: u64, offset: u64, size: u64, comment: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    if count >= u64::from(u16::MAX) || offset.max(size) >= SEE_ZIP64 {
        out.extend_from_slice(records::END64_MAGIC);
        put(&mut out, &[(44, 8), (MADE_BY.into(), 2), (45, 2), (0, 4), (0, 4)]);
        put(&mut out, &[(count, 8), (count, 8), (size, 8), (offset, 8)]);
        out.extend_from_slice(records::LOCATOR_MAGIC);
        put(&mut out, &[(0, 4), (offset + size, 8), (1, 4)]);
    }
    out.extend_from_slice(records::END_MAGIC);
    put(
        &mut out,
        &[(0, 2), (0, 2), (count, 2), (count, 2), (size, 4), (offset, 4), (comment.len() as u64, 2)],
    );
    out.extend_from_slice(comment);
    out
}
