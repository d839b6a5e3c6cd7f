//! Reading the header, the ranges and the names.

use std::ops::Range;
use std::sync::Arc;

use super::{ALIGNMENT, HEADER, MAGIC, Spliced, table_end};
use crate::base::limits::{BFAST_BUFFERS, BFAST_NAMES};
use crate::base::{Context, Error, Finding, Result};
use crate::storage::Blob;

/// Whether a file starts like BFAST in either byte order. Opening refuses the swapped one by name.
pub fn is_bfast(head: &[u8]) -> bool {
    head.starts_with(&MAGIC.to_le_bytes()) || head.starts_with(&MAGIC.to_be_bytes())
}

/// An open file whose buffers all lie inside it and apart from each other.
pub struct Bfast {
    blob: Arc<dyn Blob>,
    /// Each named buffer, in the order of the table.
    pub buffers: Vec<(String, Range<u64>)>,
    /// Where the file departs from the specification in ways that do no harm.
    pub quirks: Vec<Finding>,
}

impl Bfast {
    pub fn open(blob: Arc<dyn Blob>) -> Result<Self> {
        Self::parse(blob.clone()).in_file(blob.name())
    }

    fn parse(blob: Arc<dyn Blob>) -> Result<Self> {
        let ranges = ranges(&*blob, blob.size())?;
        let length = ranges[0].end - ranges[0].start;
        if length > BFAST_NAMES {
            return Err(Error::limit(format!("its buffer names are over the limit of {BFAST_NAMES} bytes")));
        }
        let text = blob.read(ranges[0].start, length)?;
        let mut quirks = layout_quirks(&*blob, &ranges)?;
        let names = names(&text, ranges.len() - 1, &mut quirks)?;
        Ok(Self { blob, buffers: names.into_iter().zip(ranges.into_iter().skip(1)).collect(), quirks })
    }

    /// Part of the file, as a file of its own.
    pub fn slice(&self, range: &Range<u64>) -> Arc<dyn Blob> {
        let mut slice = Spliced::new(self.blob.name());
        slice.push(&self.blob, range.clone());
        Arc::new(slice)
    }

    /// Every byte outside the named buffers, in file order: header, ranges, names and padding.
    pub fn frame(&self) -> Spliced {
        let mut taken: Vec<_> =
            self.buffers.iter().map(|(_, range)| range).filter(|r| !r.is_empty()).collect();
        taken.sort_by_key(|range| range.start);
        let (mut frame, mut at) = (Spliced::new(self.blob.name()), 0);
        for range in taken {
            frame.push(&self.blob, at..range.start);
            at = range.end;
        }
        frame.push(&self.blob, at..self.blob.size());
        frame
    }
}

fn numbers(bytes: &[u8]) -> impl Iterator<Item = i64> {
    bytes.as_chunks().0.iter().map(|bytes| i64::from_le_bytes(*bytes))
}

/// `DataStart`, `DataEnd` and `NumArrays`.
fn header(blob: &dyn Blob) -> Result<[i64; 3]> {
    let head = blob.read_up_to(0, HEADER)?;
    if head.starts_with(&MAGIC.to_be_bytes()) {
        return Err(Error::unsupported("it is a byte-swapped (big-endian) BFAST file, which cannot be read"));
    }
    match numbers(&head).collect::<Vec<_>>()[..] {
        _ if !is_bfast(&head) => Err(Error::invalid("it does not start with the BFAST magic number 0xBFA5")),
        [_, start, end, count] => Ok([start, end, count]),
        _ => Err(Error::invalid("truncated: it ends inside the 32-byte BFAST header")),
    }
}

/// The table at the start of `blob`, checked against a file of `size` bytes. It is never empty.
pub fn ranges(blob: &dyn Blob, size: u64) -> Result<Vec<Range<u64>>> {
    let [start, end, count] = header(blob)?;
    if count < 1 || count as u64 > (blob.size() - HEADER) / super::RANGE {
        return Err(Error::invalid(format!(
            "truncated or damaged: NumArrays is {count}, which a file of {size} bytes cannot hold"
        )));
    }
    let first = table_end(count as u64);
    if start < first as i64 || end < start {
        return Err(Error::invalid(format!(
            "damaged header: DataStart ({start}) must lie between the ranges of NumArrays ({count}) and \
             DataEnd ({end})"
        )));
    }
    if count as u64 > BFAST_BUFFERS {
        return Err(Error::limit(format!("NumArrays is {count}, over the limit of {BFAST_BUFFERS}")));
    }
    let table: Vec<_> = numbers(&blob.read(HEADER, first - HEADER)?).collect();
    let mut ranges = Vec::new();
    for (index, &[begin, end]) in table.as_chunks().0.iter().enumerate() {
        let fault = if begin < 0 || end < begin {
            "is negative".into()
        } else if end as u64 > size {
            format!("ends past the end of the file ({size} bytes), which is truncated or damaged")
        } else if begin < end && (begin as u64) < first {
            "overlaps the header".into()
        } else {
            ranges.push(begin as u64..end as u64);
            continue;
        };
        return Err(Error::invalid(format!("the range of buffer {index}, {begin} to {end}, {fault}")));
    }
    let mut sorted: Vec<_> = ranges.iter().enumerate().filter(|(_, range)| !range.is_empty()).collect();
    sorted.sort_by_key(|(_, range)| range.start);
    if let Some(pair) = sorted.windows(2).find(|pair| pair[0].1.end > pair[1].1.start) {
        return Err(Error::invalid(format!("the ranges of buffers {} and {} overlap", pair[0].0, pair[1].0)));
    }
    Ok(ranges)
}

fn layout_quirks(blob: &dyn Blob, ranges: &[Range<u64>]) -> Result<Vec<Finding>> {
    let [start, end, _] = header(blob)?.map(|number| number as u64);
    let (size, mut quirks) = (blob.size(), Vec::new());
    let used = || ranges.iter().filter(|range| !range.is_empty());
    let unaligned = used().filter(|range| range.start % ALIGNMENT != 0).count();
    if unaligned > 0 {
        let message = format!("{unaligned} of {} buffers do not start on a 64-byte boundary", ranges.len());
        quirks.push(Finding::warning("bfast-unaligned", message));
    }
    let mut bounds = |message| quirks.push(Finding::warning("bfast-data-bounds", message));
    if end > size {
        bounds(format!(
            "DataEnd ({end}) lies past the end of the file ({size} bytes); no buffer is cut short"
        ));
    } else if size > end.next_multiple_of(ALIGNMENT) {
        bounds(format!("{} bytes follow DataEnd", size - end));
    }
    if used().any(|range| range.start < start || range.end > end) {
        bounds(format!("a buffer lies outside DataStart to DataEnd ({start} to {end})"));
    }
    Ok(quirks)
}

fn names(text: &[u8], count: usize, quirks: &mut Vec<Finding>) -> Result<Vec<String>> {
    let text = str::from_utf8(text).map_err(|_| Error::invalid("its buffer names are not UTF-8"))?;
    let mut parts = text.split('\0');
    let names: Vec<_> = parts.by_ref().take(count).map(String::from).collect();
    if names.len() < count || parts.any(|extra| !extra.is_empty()) {
        let found = text.split_terminator('\0').count();
        return Err(Error::invalid(format!("it has {found} names for {count} buffers")));
    }
    if !text.is_empty() && !text.ends_with('\0') {
        quirks.push(Finding::note("bfast-unterminated-name", "the last buffer name has no NUL after it"));
    }
    Ok(names)
}
