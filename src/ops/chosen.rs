//! A container made of some entries of another, and of files in memory.

use std::collections::BTreeMap;
use std::io::Cursor;

use bytes::Bytes;

use crate::base::{Finding, Key, Result};
use crate::container::{Entry, Format, Source, Stream, Visit};

pub struct Chosen<'a> {
    inner: &'a dyn Source,
    entries: Vec<Entry>,
    held: BTreeMap<Key, Bytes>,
}

impl<'a> Chosen<'a> {
    /// `entries` are `inner`'s, and none has the key of one of `files`.
    pub fn new(inner: &'a dyn Source, mut entries: Vec<Entry>, files: BTreeMap<Key, Vec<u8>>) -> Self {
        entries.extend(files.iter().map(|(key, bytes)| Entry::plain(key.clone(), bytes.len() as u64, 0)));
        entries.sort_unstable_by(|a, b| a.key.cmp(&b.key));
        Self { inner, entries, held: files.into_iter().map(|(key, bytes)| (key, bytes.into())).collect() }
    }
}

impl Source for Chosen<'_> {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn format(&self) -> Format {
        self.inner.format()
    }

    fn entries(&self) -> Result<&[Entry]> {
        Ok(&self.entries)
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        match self.held.get(&entry.key) {
            Some(bytes) => Ok(Box::new(Cursor::new(bytes.clone()))),
            None => self.inner.stream_stored(entry),
        }
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        let is_held = |entry: &Entry| self.held.contains_key(&entry.key);
        entries.chunk_by(|a, b| !is_held(a) && !is_held(b)).try_for_each(|run| {
            match self.held.get(&run[0].key) {
                Some(bytes) => visit(&run[0], Ok(bytes)),
                None => self.inner.read_stored(run, visit),
            }
        })
    }

    fn is_remote(&self) -> bool {
        self.inner.is_remote()
    }

    fn notes(&self) -> Vec<Finding> {
        self.inner.notes()
    }
}
