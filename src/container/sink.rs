//! Writing a container.

use std::fmt::Debug;
use std::sync::Arc;

use crate::base::{Job, Key, Result};
use crate::codec::Compression;
use crate::storage::Staged;

/// What a sink must know of an entry's bytes beside the bytes themselves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Summary {
    pub compression: Compression,
    /// Of the decoded bytes.
    pub size: u64,
    /// Of the decoded bytes. Zero for a sink that does not keep checksums.
    pub crc32: u32,
}

/// The part of a sink that workers may call at once and in any order.
pub trait Unordered: Send + Sync {
    fn put(&self, key: &Key, bytes: &[u8]) -> Result<()>;
}

/// A container being written. Nothing appears at its destination until `Staged::publish`.
///
/// The caller gives each key once. Dropping a sink discards what it has written.
pub trait Sink: Send {
    /// Set if the order of entries leaves no trace in the output.
    fn unordered(&self) -> Option<Arc<dyn Unordered>> {
        None
    }

    /// Adds a whole entry.
    fn put(&mut self, key: &Key, summary: Summary, stored: &[u8]) -> Result<()>;

    /// Starts an entry that arrives in pieces. `size` is its decoded size, if that is known.
    fn begin(&mut self, key: &Key, compression: Compression, size: Option<u64>) -> Result<()>;

    /// Adds stored bytes to the entry that `begin` started.
    fn write(&mut self, stored: &[u8]) -> Result<()>;

    /// Completes the entry that `begin` started.
    fn end(&mut self, summary: Summary) -> Result<()>;

    /// Takes back the entry that `begin` started.
    fn abandon(&mut self) -> Result<()>;

    /// Records that the output is a part with no root, where the format has a place for that.
    fn mark(&mut self) -> Result<()> {
        Ok(())
    }

    /// Completes the output beside its destination, where it can be read back and then published.
    fn finish(self: Box<Self>, job: &Job) -> Result<Staged>;
}
