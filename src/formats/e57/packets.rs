//! The section of one scan. Each packet holds the next bytes of every field, which need not end on the same point.

use e57::{PointCloud, RecordDataType};

use super::column::bits;
use super::pages::{Pages, logical, long};
use crate::base::{Error, Job, Result};
use crate::formats::scan::BATCH;
use crate::storage::Blob;

const SECTION_HEADER: u64 = 32;
const COMPRESSED_VECTOR: u8 = 1;
const INDEX_PACKET: u8 = 0;
const DATA_PACKET: u8 = 1;
const EMPTY_PACKET: u8 = 2;

/// The packed values of some points.
pub struct Batch {
    /// The number of its first point in the scan.
    pub first: u64,
    pub count: usize,
    /// For each field of the prototype.
    pub fields: Vec<Vec<u8>>,
}

pub struct Packets<'a> {
    scan: &'a PointCloud,
    pages: Pages<'a>,
    bits: Vec<u64>,
    /// For each field, the bytes that have been read and not given. A batch always ends on a whole byte.
    waiting: Vec<Vec<u8>>,
    given: u64,
}

impl<'a> Packets<'a> {
    pub fn new(blob: &'a dyn Blob, scan: &'a PointCloud) -> Result<Self> {
        let mut pages = Pages::new(blob, scan.file_offset, SECTION_HEADER)?;
        let head = pages.take(SECTION_HEADER as usize)?;
        let (length, data) = (long(head, 8), long(head, 16));
        let before = logical(data).checked_sub(logical(scan.file_offset)).filter(|&it| it >= SECTION_HEADER);
        let pages = match before.and_then(|before| length.checked_sub(before)) {
            Some(length) if head[0] == COMPRESSED_VECTOR => Pages::new(blob, data, length)?,
            _ if scan.records == 0 => Pages::new(blob, 0, 0)?,
            _ => return Err(Error::invalid("damaged: its section has no sound header")),
        };
        let bits: Vec<_> = scan.prototype.iter().map(|field| bits(&field.data_type)).collect();
        // Points whose every field is constant take no room, so nothing else would bound their count.
        if scan.records > (pages.left() * 8).checked_div(bits.iter().sum()).unwrap_or(BATCH) {
            let cause = format!("wrong count: it states {} points, and has no room for them", scan.records);
            return Err(Error::invalid(cause));
        }
        Ok(Self { scan, pages, waiting: vec![Vec::new(); bits.len()], bits, given: 0 })
    }

    /// How many points are waiting with all their fields.
    fn whole(&self) -> u64 {
        let counts = self.waiting.iter().zip(&self.bits);
        counts
            .filter_map(|(bytes, &bits)| (bytes.len() as u64 * 8).checked_div(bits))
            .min()
            .unwrap_or(u64::MAX)
    }

    pub fn next(&mut self, job: &Job) -> Result<Option<Batch>> {
        let count = (self.scan.records - self.given).min(BATCH);
        let is_last = self.given + count == self.scan.records;
        // The end is read to learn whether more points follow.
        while self.pages.left() > 0 && self.whole() < if is_last { count + BATCH } else { count } {
            job.check()?;
            self.read_packet()?;
        }
        if self.whole() < count || is_last && self.holds_more_than(count) {
            let (stated, held) = (self.scan.records, self.given + self.whole());
            let held = if self.pages.left() > 0 { "more".into() } else { held.to_string() };
            return Err(Error::invalid(format!("wrong count: it states {stated} points, and holds {held}")));
        }
        let cut = |(bytes, &bits): (&mut Vec<u8>, &u64)| {
            let rest = bytes.split_off((count * bits).div_ceil(8) as usize);
            std::mem::replace(bytes, if is_last { Vec::new() } else { rest })
        };
        let fields = self.waiting.iter_mut().zip(&self.bits).map(cut).collect();
        self.given += count;
        Ok((count > 0).then_some(Batch { first: self.given - count, count: count as usize, fields }))
    }

    /// Writers pad packed integers to a word of up to 64 bits, which may look like a few more points.
    fn holds_more_than(&self, count: u64) -> bool {
        let is_more = |at: usize| {
            let is_float = matches!(
                self.scan.prototype[at].data_type,
                RecordDataType::Single { .. } | RecordDataType::Double { .. }
            );
            is_float || self.bits[at] > 0 && self.waiting[at].len() as u64 * 8 >= count * self.bits[at] + 64
        };
        self.whole() > count && (0..self.bits.len()).any(is_more)
    }

    fn read_packet(&mut self) -> Result<()> {
        let damaged = || Error::invalid("damaged: one of its packets cannot be read");
        let short = |bytes: &[u8]| usize::from(u16::from_le_bytes([bytes[0], bytes[1]]));
        let head = self.pages.take(4)?;
        let (kind, length) = (head[0], short(&head[2..]) + 1);
        let body = self.pages.take(length.checked_sub(4).ok_or_else(damaged)?)?;
        match kind {
            INDEX_PACKET | EMPTY_PACKET => return Ok(()),
            DATA_PACKET => {}
            _ => return Err(damaged()),
        }
        let (sizes, mut rest) = body.split_at_checked(2 + 2 * self.bits.len()).ok_or_else(damaged)?;
        if short(sizes) != self.bits.len() {
            return Err(damaged());
        }
        for ((size, waiting), &bits) in sizes[2..].chunks_exact(2).zip(&mut self.waiting).zip(&self.bits) {
            let (bytes, after) = rest.split_at_checked(short(size)).ok_or_else(damaged)?;
            if bits > 0 {
                waiting.extend_from_slice(bytes);
            }
            rest = after;
        }
        Ok(())
    }
}
