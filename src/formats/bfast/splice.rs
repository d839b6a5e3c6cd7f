//! Ranges of other blobs, end to end, read as one.

use std::ops::Range;
use std::sync::Arc;

use crate::base::Result;
use crate::storage::Blob;

pub struct Spliced {
    name: String,
    /// Each part, after the offset at which it ends.
    parts: Vec<(u64, Arc<dyn Blob>, Range<u64>)>,
}

impl Spliced {
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), parts: Vec::new() }
    }

    pub fn push(&mut self, blob: &Arc<dyn Blob>, range: Range<u64>) {
        if !range.is_empty() {
            self.parts.push((self.size() + (range.end - range.start), blob.clone(), range));
        }
    }

    pub fn parts(&self) -> impl Iterator<Item = (&dyn Blob, Range<u64>)> {
        self.parts.iter().map(|(_, blob, range)| (&**blob, range.clone()))
    }
}

impl Blob for Spliced {
    fn name(&self) -> &str {
        &self.name
    }

    fn size(&self) -> u64 {
        self.parts.last().map_or(0, |(end, ..)| *end)
    }

    fn read_at(&self, mut offset: u64, mut buffer: &mut [u8]) -> Result<()> {
        (self as &dyn Blob).range(offset, buffer.len() as u64)?;
        for (end, blob, range) in &self.parts[self.parts.partition_point(|(end, ..)| *end <= offset)..] {
            if buffer.is_empty() {
                break;
            }
            let left = end - offset;
            let (now, later) = buffer.split_at_mut(left.min(buffer.len() as u64) as usize);
            blob.read_at(range.end - left, now)?;
            (offset, buffer) = (*end, later);
        }
        Ok(())
    }

    fn is_remote(&self) -> bool {
        self.parts.first().is_some_and(|(_, blob, _)| blob.is_remote())
    }
}
