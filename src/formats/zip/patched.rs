//! A file seen with a few of its bytes replaced.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use crate::base::Result;
use crate::storage::{Blob, Version};

pub struct Patched {
    pub file: Arc<dyn Blob>,
    /// By offset.
    pub bytes: BTreeMap<u64, u8>,
}

impl Patched {
    fn apply(&self, offset: u64, buffer: &mut [u8]) {
        for (at, byte) in self.bytes.range(offset..offset + buffer.len() as u64) {
            buffer[(at - offset) as usize] = *byte;
        }
    }
}

impl Blob for Patched {
    fn name(&self) -> &str {
        self.file.name()
    }

    fn size(&self) -> u64 {
        self.file.size()
    }

    fn version(&self) -> Version {
        self.file.version()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.file.read_at(offset, buffer).map(|()| self.apply(offset, buffer))
    }

    fn read_ranges(&self, ranges: &[Range<u64>]) -> Result<Vec<Vec<u8>>> {
        let mut all = self.file.read_ranges(ranges)?;
        ranges.iter().zip(&mut all).for_each(|(range, bytes)| self.apply(range.start, bytes));
        Ok(all)
    }

    fn require_unchanged(&self) -> Result<()> {
        self.file.require_unchanged()
    }

    fn is_remote(&self) -> bool {
        self.file.is_remote()
    }
}
