//! The files of one container laid over those of another.

use std::sync::Arc;

use crate::base::{Finding, Job, Result};
use crate::codec::Compression;
use crate::container::{Entry, Matters, Source, Stream, Visit, Wrapper, search};

/// It has the name and format of the lower container. A file keeps the method of the one that it replaces.
pub struct Layered {
    lower: Arc<dyn Source>,
    upper: Arc<dyn Source>,
    /// Those of `upper` that are shown.
    laid: Vec<Entry>,
    entries: Vec<Entry>,
}

impl Layered {
    /// `kept` are entries of `lower`, and `laid` of `upper`. Both are sorted.
    pub fn over<'a>(
        (lower, kept): (&Arc<dyn Source>, impl Iterator<Item = &'a Entry>),
        (upper, laid): (&Arc<dyn Source>, Vec<Entry>),
    ) -> Arc<dyn Source> {
        let mut entries: Vec<_> = kept.filter(|entry| search(&laid, &entry.key).is_none()).cloned().collect();
        entries.extend_from_slice(&laid);
        // This sort merges the two runs in one pass.
        entries.sort_by(|a, b| a.key.cmp(&b.key));
        Arc::new(Self { lower: lower.clone(), upper: upper.clone(), laid, entries })
    }

    fn is_laid(&self, entry: &Entry) -> bool {
        search(&self.laid, &entry.key).is_some()
    }

    fn holder(&self, entry: &Entry) -> &dyn Source {
        if self.is_laid(entry) { &*self.upper } else { &*self.lower }
    }
}

impl Wrapper for Layered {
    fn inner(&self) -> &dyn Source {
        &*self.lower
    }

    fn own_entries(&self) -> Option<&[Entry]> {
        Some(&self.entries)
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        self.holder(entry).stream_stored(entry)
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        self.holder(entry).stream_stored_from(entry, start)
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        let mut rest = entries;
        while let [first, ..] = rest {
            let is_laid = self.is_laid(first);
            let (run, later) =
                rest.split_at(rest.iter().take_while(|it| self.is_laid(it) == is_laid).count());
            self.holder(first).read_stored(run, visit)?;
            rest = later;
        }
        Ok(())
    }

    fn as_listed(&self, entry: &Entry) -> Entry {
        self.holder(entry).as_listed(entry)
    }

    fn method_of(&self, entry: &Entry) -> Option<Compression> {
        match self.is_laid(entry) {
            true => self.lower.method_of(search(self.lower.entries().ok()?, &entry.key)?),
            false => self.lower.method_of(entry),
        }
    }

    fn require_unchanged(&self, matters: Matters<'_>, job: &Job) -> Result<()> {
        self.lower.require_unchanged(matters, job)?;
        self.upper.require_unchanged(matters, job)
    }

    fn own_notes(&self) -> Vec<Finding> {
        self.upper.notes()
    }
}
