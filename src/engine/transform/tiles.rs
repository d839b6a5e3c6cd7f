//! Flattening or aligning every tile.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::{Body, Emit, Transform};
use crate::base::{Finding, Key, Result, limits, text};
use crate::codec::gzip;
use crate::formats::cmpt::{self, Rewrite};

/// About how far a gzipped tile expands.
const GZIP_RATIO: u64 = 4;

pub struct RewriteTiles {
    how: Rewrite,
    changed: AtomicU64,
}

impl RewriteTiles {
    pub fn new(how: Rewrite) -> Self {
        Self { how, changed: AtomicU64::new(0) }
    }

    /// The new file, with a gzip layer if the old one has one, or `None` if there is nothing to change.
    pub fn rewritten(&self, file: &[u8]) -> Result<Option<Vec<u8>>> {
        let new = gzip::under_layer(file, |tile| self.how.apply(tile))?;
        self.changed.fetch_add(new.is_some().into(), Relaxed);
        Ok(new)
    }

    fn concerns(&self, head: &[u8]) -> bool {
        let plain = if gzip::is_gzip(head) { &gzip::peek(head, 8) } else { head };
        cmpt::is_tile(plain) && self.how.concerns(plain)
    }
}

impl Transform for RewriteTiles {
    fn memory(&self, head: &[u8], size: u64) -> u64 {
        // The old tile and the new one.
        let copies = if gzip::is_gzip(head) { 2 + 2 * GZIP_RATIO } else { 2 };
        if self.concerns(head) { size.saturating_mul(copies) } else { 0 }
    }

    fn apply(&self, _: &Key, body: Body<'_>, emit: Emit<'_, '_>) -> Result<()> {
        if !self.concerns(body.head()) {
            return emit.keep(body);
        }
        let body = body.hold(limits::GUNZIPPED)?;
        let new = self.rewritten(body.held().unwrap_or_default())?;
        emit.keep(new.map_or(body, Body::new))
    }

    fn note(&self) -> Option<Finding> {
        let verb = if self.how == Rewrite::Align { "aligned" } else { "flattened" };
        let message = match self.changed.load(Relaxed) {
            0 => format!("no tile had to be {verb}"),
            files => format!("{verb} {}", text::count(files, "file", "files")),
        };
        Some(Finding::note("tiles-rewritten", message))
    }
}
