//! A cap on the work and memory that a tile can ask for without holding the data.

use crate::base::limits::{ALWAYS_UNFOLDED, UNFOLDING};
use crate::base::{Error, Result};

/// The bytes that may still be made by repeating or filling in what a tile holds.
pub struct Allowance(u64);

impl Allowance {
    pub fn for_size(bytes: usize) -> Self {
        Self(ALWAYS_UNFOLDED.max(bytes as u64 * UNFOLDING))
    }

    /// Call it before making `count` things of `size` bytes each.
    pub fn spend(&mut self, count: usize, size: usize) -> Result<()> {
        let left = self.0.checked_sub((count as u64).saturating_mul(size as u64));
        let refusal = || Error::unsupported(format!("it would unfold to over {UNFOLDING} times its size"));
        self.0 = left.ok_or_else(refusal)?;
        Ok(())
    }
}
