//! The one pass over a container's bytes, and what it leaves for the walk.

use std::io::Read;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use foldhash::HashMap;

use super::deep::{Deep, Report, is_named_as_content};
use crate::base::limits::{KIB, MIB};
use crate::base::{Finding, Job, Result};
use crate::container::{Entry, Source};
use crate::engine::kinds::kinds;
use crate::engine::scan::{Decoded, read_all, read_in_turn};
use crate::input::Cache;
use crate::tileset::{Kind, Scan};

/// How much is kept of the files that the walker may read for itself: subtrees and their buffers.
const KEPT: u64 = 32 * MIB;
const KEPT_OF_OTHERS: u64 = 64 * KIB;

/// What a worker makes of an entry: its scan, its stored bytes if they are to be kept, and its deep findings.
type Seen = (Scan, Option<Bytes>, Option<Box<Report>>);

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

    /// What the walk may read again goes into `cache`. `deep` examines each file too.
    pub fn full(source: &dyn Source, deep: Option<&Deep<'_>>, cache: &Cache, job: &Job) -> Result<Self> {
        let held = AtomicU64::new(0);
        let entries = source.list(job)?;
        let (mut kinds, mut scans, mut damaged) =
            (vec![Kind::Unknown; entries.len()], HashMap::default(), HashMap::default());
        let examine =
            |entry: &Entry, bytes: Option<&[u8]>| deep.map_or(Ok(None), |deep| deep.examine(entry, bytes));
        let look = |entry: &Entry, body: Decoded<'_>| match body {
            Decoded::Stream(stream) => {
                let whole = deep.map_or(Ok(None), |deep| deep.hold(entry, stream))?;
                let scan =
                    Scan::streamed(entry, &mut whole.as_deref().unwrap_or_default().chain(stream), true)?;
                Ok((scan, None, examine(entry, whole.as_deref())?))
            }
            Decoded::Whole { stored, bytes } => {
                let scan = Scan::of(entry, bytes);
                let may_be_needed = scan.kind == Kind::Subtree
                    || (matches!(scan.kind, Kind::Json | Kind::Unknown)
                        && scan.tileset.is_none()
                        && entry.size < KEPT_OF_OTHERS);
                let keep = may_be_needed && held.fetch_add(entry.stored_size + 128, Relaxed) < KEPT;
                Ok((scan, keep.then(|| Bytes::copy_from_slice(stored)), examine(entry, Some(bytes))?))
            }
        };
        let mut next = 0;
        let take = |entry: &Entry, read: Result<Seen, Finding>| {
            let is_next = entries.get(next).is_some_and(|next| next.key == entry.key);
            let at = if is_next { next } else { entries.partition_point(|other| other.key < entry.key) };
            next = at + 1;
            match read {
                Ok((scan, stored, report)) => {
                    deep.zip(report)
                        .into_iter()
                        .for_each(|(deep, report)| deep.take(Some(&entry.key), *report));
                    kinds[at] = scan.kind;
                    stored.into_iter().for_each(|stored| cache.keep(entry.key.clone(), stored));
                    let is_suspect = scan.is_other_json || !scan.findings.is_empty();
                    if is_suspect || scan.tileset.is_some() || !scan.references.is_empty() {
                        scans.insert(at, scan);
                    }
                }
                Err(finding) => drop(damaged.insert(at, finding)),
            }
        };
        match deep.and_then(Deep::kept) {
            // Tiles come first, since examining them fetches the files that they need.
            Some(kept) => read_in_turn(
                [source, kept],
                |entry| usize::from(!is_named_as_content(&entry.key)),
                job,
                look,
                take,
            )?,
            None => read_all(source, job, look, take)?,
        }
        Ok(Self { kinds, scans: Some(scans), damaged })
    }
}
