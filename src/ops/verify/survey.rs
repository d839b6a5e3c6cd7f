//! The one pass over a container's bytes, and what it leaves for the walk.

use std::collections::HashMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;

use crate::base::limits::{KIB, MIB};
use crate::base::{Finding, Job, Result};
use crate::container::{Entry, Source};
use crate::engine::kinds::kinds;
use crate::engine::scan::{Decoded, read_all};
use crate::input::Cache;
use crate::tileset::{Kind, Scan};

/// How much is kept of the files that the walker may read for itself: subtrees and their buffers.
const KEPT: u64 = 32 * MIB;
const KEPT_OF_OTHERS: u64 = 64 * KIB;

/// Entries are known by their place in the listing.
#[derive(Default)]
pub struct Survey {
    pub kinds: Vec<Kind>,
    /// Of the files that refer to others or have findings. `None` if no file has been scanned.
    pub scans: Option<HashMap<usize, Scan>>,
    pub damaged: HashMap<usize, Finding>,
}

impl Survey {
    pub fn quick(source: &dyn Source, job: &Job) -> Result<Self> {
        Ok(Self { kinds: kinds(source, source.list(job)?, job)?, ..Self::default() })
    }

    /// What the walk may read again goes into `cache`.
    pub fn full(source: &dyn Source, cache: &Cache, job: &Job) -> Result<Self> {
        let held = AtomicU64::new(0);
        let entries = source.list(job)?;
        let (mut kinds, mut scans, mut damaged) =
            (vec![Kind::Unknown; entries.len()], HashMap::new(), HashMap::new());
        let look = |entry: &Entry, body: Decoded<'_>| match body {
            Decoded::Stream(stream) => Ok((Scan::streamed(entry, stream, true)?, None)),
            Decoded::Whole { stored, bytes } => {
                let scan = Scan::of(entry, bytes);
                let may_be_needed = scan.kind == Kind::Subtree
                    || (matches!(scan.kind, Kind::Json | Kind::Unknown)
                        && scan.tileset.is_none()
                        && entry.size < KEPT_OF_OTHERS);
                let keep = may_be_needed && held.fetch_add(entry.stored_size + 128, Relaxed) < KEPT;
                Ok((scan, keep.then(|| Bytes::copy_from_slice(stored))))
            }
        };
        let mut next = 0;
        read_all(source, job, look, |entry, read| {
            let is_next = entries.get(next).is_some_and(|next| next.key == entry.key);
            let at = if is_next { next } else { entries.partition_point(|other| other.key < entry.key) };
            next = at + 1;
            match read {
                Ok((scan, stored)) => {
                    kinds[at] = scan.kind;
                    stored.into_iter().for_each(|stored| cache.keep(entry.key.clone(), stored));
                    let is_suspect = scan.is_other_json || !scan.findings.is_empty();
                    if is_suspect || scan.tileset.is_some() || !scan.references.is_empty() {
                        scans.insert(at, scan);
                    }
                }
                Err(finding) => drop(damaged.insert(at, finding)),
            }
        })?;
        Ok(Self { kinds, scans: Some(scans), damaged })
    }
}
