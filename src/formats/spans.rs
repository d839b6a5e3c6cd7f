//! Reading many small ranges of a file in few reads.

use std::ops::Range;

use crate::base::Result;
use crate::base::limits::{KIB, MIB};
use crate::storage::Blob;

pub struct Spans {
    /// Sorted, and apart from each other.
    ranges: Vec<Range<u64>>,
    bytes: Vec<Vec<u8>>,
}

impl Spans {
    /// Ranges that lie near each other are fetched in one read. Each must lie inside the file.
    pub fn read(blob: &dyn Blob, ranges: impl Iterator<Item = Range<u64>>) -> Result<Self> {
        let gap = if blob.is_remote() { 16 * KIB } else { KIB };
        let mut ranges: Vec<_> = ranges.collect();
        ranges.sort_unstable_by_key(|range| (range.start, range.end));
        ranges.dedup_by(|next, span| {
            let joins = next.start <= span.end + gap && next.end - span.start <= 16 * MIB;
            if joins {
                span.end = span.end.max(next.end);
            }
            joins
        });
        Ok(Self { bytes: blob.read_ranges(&ranges)?, ranges })
    }

    /// The bytes that were read from `offset` on.
    pub fn from(&self, offset: u64) -> Option<&[u8]> {
        let span = self.ranges.partition_point(|range| range.start <= offset).checked_sub(1)?;
        self.bytes[span].get((offset - self.ranges[span].start) as usize..)
    }
}
