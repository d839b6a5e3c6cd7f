//! Findings as they come in from several threads, with a cap on how many of one code are kept.

use std::collections::{BTreeMap, HashSet};
use std::hash::BuildHasher;
use std::sync::{Arc, Mutex};

use super::{Error, Finding, Result, Severity, limits, lock};

/// Clones share one list.
#[derive(Clone, Debug, Default)]
pub struct Findings(Arc<Mutex<List>>);

#[derive(Debug, Default)]
struct List {
    kept: Vec<Finding>,
    /// The hashes of those kept, so that a repeat counts once.
    seen: HashSet<u64>,
    counts: BTreeMap<&'static str, u64>,
    omitted: BTreeMap<&'static str, u64>,
}

impl Findings {
    pub fn add(&self, finding: Finding) {
        let list = &mut *lock(&self.0);
        let Finding { code, key, message, referrer, path, severity } = &finding;
        let hash = list.seen.hasher().hash_one((code, key, message, referrer, path));
        if list.seen.contains(&hash) {
            return;
        }
        let most = if *severity == Severity::Error { limits::LISTED_ERRORS } else { limits::LISTED_WARNINGS };
        let count = list.counts.entry(code).or_default();
        if *count >= most {
            *list.omitted.entry(code).or_default() += 1;
            return;
        }
        *count += 1;
        list.seen.insert(hash);
        list.kept.push(finding);
    }

    pub fn add_all(&self, findings: impl IntoIterator<Item = Finding>) {
        findings.into_iter().for_each(|finding| self.add(finding));
    }

    /// Counts findings that were left out before they came here.
    pub fn omit(&self, code: &'static str, count: u64) {
        if count > 0 {
            *lock(&self.0).omitted.entry(code).or_default() += count;
        }
    }

    pub fn has(&self, code: &str) -> bool {
        lock(&self.0).counts.contains_key(code)
    }

    /// Makes a fault in the data an error with this code. A failing disk, or Ctrl-C, still stops the work.
    pub fn catch<T>(&self, code: &'static str, result: Result<T>) -> Result<Option<T>> {
        match result {
            Err(error) if error.is_about_data() => {
                self.add(Finding::from_error(code, &error));
                Ok(None)
            }
            result => result.map(Some),
        }
    }

    /// The findings, most severe first and then by code and key; and how many more there were of each code.
    pub fn take(&self) -> (Vec<Finding>, BTreeMap<&'static str, u64>) {
        let List { mut kept, omitted, .. } = std::mem::take(&mut *lock(&self.0));
        kept.sort_by(|a, b| (b.severity, a.code, &a.key).cmp(&(a.severity, b.code, &b.key)));
        (kept, omitted)
    }
}

/// `Findings::catch` for a reader that may have been told to go on past faults. Otherwise they stop it.
pub fn tolerate<T>(faults: Option<&Findings>, code: &'static str, result: Result<T>) -> Result<Option<T>> {
    match faults {
        Some(faults) => faults.catch(code, result),
        None => result.map(Some),
    }
}

impl Finding {
    /// An error as a finding about the entry that it names.
    pub fn from_error(code: &'static str, error: &Error) -> Self {
        Self { key: error.entry().map(String::from), ..Self::error(code, error.cause()) }
    }
}
