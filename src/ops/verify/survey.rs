//! The one pass over a container's bytes, and what it leaves for the walk.

use std::collections::HashMap;
use std::io::Cursor;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;

use crate::base::limits::{KIB, MIB};
use crate::base::{Finding, Job, Key, Result};
use crate::container::{Entry, Format, Source, Stream};
use crate::engine::kinds::kinds;
use crate::engine::scan::{Body, read_all};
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

    pub fn full(replay: &mut Replay<'_>, job: &Job) -> Result<Self> {
        let (source, held) = (replay.source, AtomicU64::new(0));
        let entries = source.list(job)?;
        let (mut kinds, mut scans, mut damaged) =
            (vec![Kind::Unknown; entries.len()], HashMap::new(), HashMap::new());
        let look = |entry: &Entry, body: Body<'_>| match body {
            Body::Stream(stream) => Ok((Scan::streamed(entry, stream, true)?, None)),
            Body::Whole { stored, bytes } => {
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
                    replay.kept.extend(stored.map(|stored| (entry.key.clone(), stored)));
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

/// A container that gives from memory what the survey has kept.
pub struct Replay<'a> {
    source: &'a dyn Source,
    kept: HashMap<Key, Bytes>,
}

impl<'a> Replay<'a> {
    pub fn new(source: &'a dyn Source) -> Self {
        Self { source, kept: HashMap::new() }
    }
}

impl Source for Replay<'_> {
    fn name(&self) -> &str {
        self.source.name()
    }

    fn format(&self) -> Format {
        self.source.format()
    }

    fn entries(&self) -> Result<&[Entry]> {
        self.source.entries()
    }

    fn is_remote(&self) -> bool {
        self.source.is_remote()
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        match self.kept.get(&entry.key) {
            Some(stored) => Ok(Box::new(Cursor::new(stored.clone()))),
            None => self.source.stream_stored(entry),
        }
    }
}
