//! One file in a container.

use std::fmt::Debug;

use serde::Serialize;

use crate::base::{Context, Key, Result, limits};
use crate::codec::{self, Compression};

/// One file in a container, as the container describes it. Its sizes are claims until it has been read.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Entry {
    pub key: Key,
    pub size: u64,
    pub stored_size: u64,
    pub compression: Compression,
    /// Of the decoded bytes, where the format keeps one.
    #[serde(skip)]
    pub crc32: Option<u32>,
    /// Where the source finds the bytes: an offset or a row. It means nothing to anyone else.
    #[serde(skip)]
    pub locator: u64,
}

impl Entry {
    /// An entry that is neither compressed nor checksummed.
    pub fn plain(key: Key, size: u64, locator: u64) -> Self {
        Self { key, size, stored_size: size, compression: Compression::Store, crc32: None, locator }
    }

    /// Whether bulk work streams it rather than holding it whole.
    pub fn is_large(&self) -> bool {
        self.size.max(self.stored_size) > limits::WHOLE_ENTRY
    }

    /// Whether it lies in its container byte for byte.
    pub fn is_seekable(&self) -> bool {
        self.compression == Compression::Store && self.size == self.stored_size
    }

    /// Decodes `stored` and checks its size and CRC. The result is `stored` itself or lies in `scratch`.
    pub fn decode<'a>(&self, stored: &'a [u8], scratch: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        codec::decode(self.compression, stored, self.size, self.crc32, scratch).in_entry(&self.key)
    }
}

/// Finds a key in a sorted listing.
pub fn search<'a>(entries: &'a [Entry], key: &str) -> Option<&'a Entry> {
    position(entries, key).map(|at| &entries[at])
}

/// The place of a key in a sorted listing.
pub fn position(entries: &[Entry], key: &str) -> Option<usize> {
    entries.binary_search_by(|entry| entry.key.as_str().cmp(key)).ok()
}

/// `position`, which looks first at `hint` and beside it. Tiles that follow each other often have keys that do.
pub fn position_near(entries: &[Entry], key: &str, hint: usize) -> Option<usize> {
    let is_there = |at: &usize| entries.get(*at).is_some_and(|entry| entry.key.as_str() == key);
    [hint + 1, hint.wrapping_sub(1), hint].into_iter().find(is_there).or_else(|| position(entries, key))
}

/// The decoded bytes that entries claim. Claims can be anything, so the sum saturates.
pub fn total_size(entries: &[Entry]) -> u64 {
    entries.iter().fold(0, |sum, entry| sum.saturating_add(entry.size))
}
