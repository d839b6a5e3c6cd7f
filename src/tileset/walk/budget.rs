//! A cap on the tiles that a walk visits, in proportion to the size of the input.
//!
//! Without it, a few bytes could ask for endless work, through constant availability or repeated tilesets.

use crate::base::{Error, Result, limits};
use crate::container::Source;

/// What a link costs, in tiles, as are the costs below.
pub const LINK: u64 = 16;
pub const UNRESOLVED_LINK: u64 = 256;
pub const REREAD: u64 = 1024;
/// What a byte of a subtree adds to the budget: enough for each bit to be a tile.
pub const SUBTREE_BYTE: u64 = 8;
/// What an entry of the container adds.
const ENTRY: u64 = 256;

pub struct Budget {
    earned: u64,
    spent: u64,
    /// Counting the entries may be slow, so it waits until the rest has run out.
    counted_entries: bool,
}

impl Budget {
    pub fn new() -> Self {
        Self { earned: limits::CLAIMED_TILES, spent: 0, counted_entries: false }
    }

    pub fn earn(&mut self, tiles: u64) {
        self.earned = self.earned.saturating_add(tiles);
    }

    pub fn spend(&mut self, tiles: u64) {
        self.spent = self.spent.saturating_add(tiles);
    }

    /// Whether the budget has room for `tiles` more.
    pub fn allows(&mut self, tiles: u64, source: &dyn Source) -> Result<bool> {
        let needed = self.spent.saturating_add(tiles);
        if needed > self.earned && !std::mem::replace(&mut self.counted_entries, true) {
            self.earn(source.count()?.saturating_mul(ENTRY));
        }
        Ok(needed <= self.earned)
    }

    pub fn overrun() -> Error {
        Error::limit("it claims far more tiles than the container's files account for")
    }
}
