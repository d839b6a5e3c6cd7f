//! What the workers of one edit share: the input, and what they have changed and have to tell.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::base::{Context, Error, Finding, Job, Key, Result, limits, lock};
use crate::codec::{deflate, gzip};
use crate::container::Source;
use crate::tileset::walk::in_parallel;

/// Every other file of the input is copied.
#[derive(Default)]
pub struct FileChanges {
    pub written: BTreeMap<Key, Vec<u8>>,
    pub removed: BTreeSet<Key>,
}

/// By code and message: the finding for the first file by key, and how often it was made.
type Tally = BTreeMap<(&'static str, String), (Finding, u64)>;

pub struct Editing<'a> {
    pub source: &'a dyn Source,
    pub job: &'a Job,
    pub changes: Mutex<FileChanges>,
    findings: Mutex<Tally>,
    explicit_tiles: AtomicU64,
}

impl<'a> Editing<'a> {
    pub fn new(source: &'a dyn Source, job: &'a Job) -> Self {
        Self { source, job, changes: Mutex::default(), findings: Mutex::default(), explicit_tiles: 0.into() }
    }

    /// Maps `items` in order, on the job's workers.
    pub fn each<T: Send, R: Send>(
        &self,
        items: Vec<T>,
        work: impl Fn(T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        in_parallel(self.job, self.source, items.len() > 1, items, work)
    }

    /// Findings with one message are told once, with their count.
    pub fn tell(&self, finding: Finding) {
        let mut all = lock(&self.findings);
        let (first, count) =
            all.entry((finding.code, finding.message.clone())).or_insert((finding.clone(), 0));
        *count += 1;
        if finding.key < first.key {
            *first = finding;
        }
    }

    /// Fails if too many implicit tiles are to be made explicit, since all are held in memory.
    pub fn admit_tiles(&self, count: u64) -> Result<()> {
        match self.explicit_tiles.fetch_add(count, Ordering::Relaxed) + count > limits::EXPLICIT_TILES {
            true => Err(Error::limit(format!(
                "more than the limit of {} implicit tiles would become explicit",
                limits::EXPLICIT_TILES
            ))),
            false => Ok(()),
        }
    }

    pub fn write(&self, key: &Key, mut bytes: Vec<u8>, is_gzipped: bool) -> Result<()> {
        if is_gzipped {
            gzip::compress(&std::mem::take(&mut bytes), deflate::DEFAULT_LEVEL, &mut bytes).in_entry(key)?;
        }
        let written = &mut lock(&self.changes).written;
        if written.get(key).is_some_and(|other| *other != bytes) {
            let cause = "several parts of the tileset use it, and it would have to differ for each";
            return Err(Error::unsupported(cause).in_entry(key));
        }
        written.insert(key.clone(), bytes);
        Ok(())
    }

    pub fn remove(&self, keys: impl IntoIterator<Item = Key>) {
        lock(&self.changes).removed.extend(keys);
    }

    pub fn finish(self) -> FileChanges {
        for (mut finding, count) in std::mem::take(&mut *lock(&self.findings)).into_values() {
            if count > 1 {
                finding.message += &format!(" ({count} times in all)");
            }
            self.job.note(finding);
        }
        std::mem::take(&mut *lock(&self.changes))
    }
}
