//! The files of an archive that is being made: those of an earlier archive, and loose ones under new names.

use std::collections::HashMap;
use std::sync::Arc;

use crate::base::{Key, Result};
use crate::container::{Entry, Source};
use crate::input::{Added, Loose, Overlay};

pub struct Parts {
    base: Arc<dyn Source>,
    loose: HashMap<Key, Added>,
    /// Sorted by key. The manifest is not among them.
    entries: Vec<Entry>,
}

impl Parts {
    pub fn new(name: String) -> Self {
        Self { base: Overlay::nothing(name), loose: HashMap::new(), entries: Vec::new() }
    }

    pub fn of(base: Arc<dyn Source>) -> Result<Self> {
        let entries = base.entries()?.iter().filter(|entry| entry.key != Key::MANIFEST).cloned().collect();
        Ok(Self { base, loose: HashMap::new(), entries })
    }

    pub fn source(&self) -> Arc<dyn Source> {
        let old = self.entries.iter().filter(|entry| !self.is_new(&entry.key)).cloned().collect();
        let added = self.loose.iter().map(|(key, file)| (key.clone(), file.clone())).collect();
        Overlay::composed(self.base.clone(), old, added)
    }

    pub fn listing(&self) -> &[Entry] {
        &self.entries
    }

    /// In the order to write them in: that of the earlier archive, and then that in which they were added.
    ///
    /// What tilecask made comes last, since an archive that is cut short loses its end.
    pub fn in_order(&self) -> Vec<Entry> {
        let mut entries = self.entries.clone();
        let is_made = |key: &Key| matches!(self.loose.get(key), Some(Added::Bytes(_)));
        entries.sort_by_key(|entry| (self.is_new(&entry.key), is_made(&entry.key), entry.locator));
        entries
    }

    pub fn is_new(&self, key: &Key) -> bool {
        self.loose.contains_key(key)
    }

    pub fn loose(&self) -> impl Iterator<Item = &Loose> {
        self.loose.values().filter_map(|added| match added {
            Added::File(file) => Some(file),
            Added::Bytes(_) => None,
        })
    }

    /// Whether a file of that name could be unpacked beside the others, on any disk.
    pub fn is_free(&self, name: &str) -> bool {
        let clashes = |short: &str, long: &str| {
            let (short, long) = (short.as_bytes(), long.as_bytes());
            long.get(..short.len()).is_some_and(|start| start.eq_ignore_ascii_case(short))
                && long.get(short.len()).is_none_or(|next| *next == b'/')
        };
        !self.entries.iter().any(|entry| clashes(name, &entry.key) || clashes(&entry.key, name))
    }

    /// `key` must not be taken.
    pub fn add(&mut self, key: Key, file: Loose) {
        self.insert(key, file.size(), Added::File(file));
    }

    /// `add`, for a file that has just been made.
    pub fn add_bytes(&mut self, key: Key, bytes: Vec<u8>) {
        self.insert(key, bytes.len() as u64, bytes.into());
    }

    fn insert(&mut self, key: Key, size: u64, file: Added) {
        let at = self.entries.partition_point(|entry| entry.key < key);
        self.entries.insert(at, Entry::plain(key.clone(), size, self.loose.len() as u64));
        self.loose.insert(key, file);
    }

    pub fn remove(&mut self, key: &Key) {
        self.entries.retain(|entry| entry.key != *key);
    }
}
