//! The files that a walk reaches, as a listing.

use rayon::prelude::*;

use crate::base::{Job, Result};
use crate::container::Entry;

/// Fewer entries than this are not worth starting threads for.
const SERIAL_ENTRIES: usize = 8192;
/// Tiles may share a few models, so repeats are dropped when there are so many entries, and at each doubling.
const FIRST_SORT: usize = 1 << 18;

pub struct Reached<'a> {
    entries: Vec<Entry>,
    next_sort: usize,
    job: &'a Job,
}

impl<'a> Reached<'a> {
    pub fn new(job: &'a Job) -> Self {
        Self { entries: Vec::new(), next_sort: FIRST_SORT, job }
    }

    pub fn add(&mut self, entry: &Entry) -> Result<()> {
        self.entries.push(entry.clone());
        if self.entries.len() < self.next_sort { Ok(()) } else { self.sort() }
    }

    /// Each key comes once.
    pub fn into_sorted(mut self) -> Result<Vec<Entry>> {
        self.sort().map(|()| self.entries)
    }

    fn sort(&mut self) -> Result<()> {
        let order = |a: &Entry, b: &Entry| a.key.cmp(&b.key);
        if self.entries.len() < SERIAL_ENTRIES {
            self.entries.sort_unstable_by(order);
        } else {
            self.job.pool()?.install(|| self.entries.par_sort_unstable_by(order));
        }
        self.entries.dedup_by(|a, b| a.key == b.key);
        self.next_sort = FIRST_SORT.max(self.entries.len() * 2);
        Ok(())
    }
}
