//! Reading each tile once, in a verb that walks a tileset and then copies it.
//!
//! A walk reads a tile to find the files that it needs, and most tilesets have tiles that need none. While its
//! sample of them agrees, the walk passes the others unread, and the copy checks each as it goes by. If one turns
//! out to need a file, or to be damaged, the verb starts again and its walk reads them all.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::copy_faults::is_inherited;
use super::{Kind, Scan};
use crate::base::{Error, Finding, Job, Key, Result, Severity, lock};
use crate::container::Entry;

/// A walk reads so many tiles before it passes any, and after that one in so many.
const SAMPLE: u32 = 256;

/// What the walks and the copy of one verb have found.
#[derive(Default)]
pub struct Sampling {
    has_passed: AtomicBool,
    is_refuted: AtomicBool,
    /// For each fault that the copy inherits, the first tile by key that has it.
    warnings: Mutex<BTreeMap<&'static str, Finding>>,
}

impl Sampling {
    /// Runs a verb with sampling if it `is_allowed`, and again without if that fails.
    ///
    /// The verb must `check` every entry that it copies, and `confirm` before it publishes.
    pub fn attempt<T>(is_allowed: bool, job: &Job, verb: impl Fn(Option<&Self>) -> Result<T>) -> Result<T> {
        let (sampling, earlier_notes) = (Self::default(), job.notes().len());
        let result = verb(is_allowed.then_some(&sampling));
        if result.is_ok() || sampling.require_sound().is_ok() {
            return result;
        }
        job.check()?;
        job.start_over(earlier_notes);
        verb(None)
    }

    /// Whether a walk has left any tile unread.
    pub fn has_passed(&self) -> bool {
        self.has_passed.load(Relaxed)
    }

    /// Does what the walk has left undone for an entry.
    pub fn check(&self, key: &Key, bytes: &[u8]) -> Result<()> {
        if is_named_as_tile(key) && !self.is_refuted.load(Relaxed) {
            let scan = Scan::of(&Entry::plain(key.clone(), bytes.len() as u64, 0), bytes);
            self.judge(&scan);
            for finding in scan.findings.into_iter().filter(is_inherited) {
                let mut warnings = lock(&self.warnings);
                if warnings.get(finding.code).is_none_or(|first| first.key.as_deref() > Some(key)) {
                    warnings.insert(finding.code, Finding { severity: Severity::Warning, ..finding.at(key) });
                }
            }
        }
        self.require_sound()
    }

    /// Call it once the walks and the copy have ended. It warns of the faults that only unread tiles have.
    pub fn confirm(&self, job: &Job) -> Result<()> {
        self.require_sound()?;
        if self.has_passed() {
            let noted = job.notes();
            let warnings = std::mem::take(&mut *lock(&self.warnings)).into_values();
            job.note_all(warnings.filter(|warning| noted.iter().all(|note| note.code != warning.code)));
        }
        Ok(())
    }

    fn judge(&self, scan: &Scan) {
        let is_fatal = |finding: &Finding| finding.severity == Severity::Error && !is_inherited(finding);
        if !is_tile(scan.kind) || !scan.references.is_empty() || scan.findings.iter().any(is_fatal) {
            self.is_refuted.store(true, Relaxed);
        }
    }

    fn require_sound(&self) -> Result<()> {
        if self.has_passed() && self.is_refuted.load(Relaxed) {
            return Err(Error::invalid("the tiles differ from the sample of them that was read"));
        }
        Ok(())
    }
}

/// One walk's part in a `Sampling`. Which tiles it reads does not depend on timing, unless that is refuted.
pub(super) struct Sampler<'a> {
    sampling: &'a Sampling,
    read: u32,
    /// The tiles that it has met since it `read` enough.
    met: u64,
}

impl<'a> Sampler<'a> {
    pub fn new(sampling: &'a Sampling) -> Self {
        Self { sampling, read: 0, met: 0 }
    }

    /// Whether to leave a tile's content unread. A large one streams through the copy, which then cannot check it.
    pub fn passes(&mut self, entry: &Entry) -> Result<bool> {
        self.sampling.require_sound()?;
        let is_trusted = self.read >= SAMPLE && !self.sampling.is_refuted.load(Relaxed);
        if !is_trusted || entry.is_large() || !is_named_as_tile(&entry.key) {
            return Ok(false);
        }
        self.met += 1;
        self.sampling.has_passed.store(true, Relaxed);
        Ok(!self.met.is_multiple_of(SAMPLE.into()))
    }

    /// Takes a file that the walk has read.
    pub fn add(&mut self, key: &Key, scan: &Scan) -> Result<()> {
        if is_named_as_tile(key) {
            self.read = self.read.saturating_add(1);
            self.sampling.judge(scan);
        }
        self.sampling.require_sound()
    }
}

fn is_tile(kind: Kind) -> bool {
    kind == Kind::Glb || kind.is_tile()
}

fn is_named_as_tile(key: &Key) -> bool {
    Kind::by_name(key).is_some_and(is_tile)
}
