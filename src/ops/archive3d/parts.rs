//! The files of an archive that is being made: those of an earlier archive, and loose ones under new names.

use std::collections::HashMap;
use std::sync::Arc;

use crate::base::{Error, Key, Result};
use crate::container::{Entry, Format, Source, Stream, Visit};
use crate::storage::{Blob, Location, Section, Version};

/// A file that is not yet in an archive, as it was when it was examined.
#[derive(Clone, Debug)]
pub struct Loose {
    pub location: Location,
    version: Version,
}

impl Loose {
    pub fn open(location: &Location) -> Result<(Self, Arc<dyn Blob>)> {
        if location.as_path().is_some_and(|path| path.is_dir()) {
            return Err(Error::unsupported("it is a folder; name the files in it").in_file(location));
        }
        let blob = location.open()?;
        Ok((Self { location: location.clone(), version: blob.version() }, blob))
    }

    /// A file that is still being copied would otherwise be archived in part, with a hash to match.
    pub fn require_unchanged(&self) -> Result<Arc<dyn Blob>> {
        let blob = self.location.open()?;
        if blob.version() != self.version {
            return Err(Error::io("it changed while it was being read").in_file(&self.location));
        }
        Ok(blob)
    }
}

pub struct Parts {
    name: String,
    base: Option<Arc<dyn Source>>,
    loose: HashMap<Key, Loose>,
    /// Sorted by key. The manifest is not among them.
    entries: Vec<Entry>,
}

impl Parts {
    pub fn new(name: String) -> Self {
        Self { name, base: None, loose: HashMap::new(), entries: Vec::new() }
    }

    pub fn of(base: Arc<dyn Source>) -> Result<Self> {
        let entries = base.entries()?.iter().filter(|entry| entry.key != Key::MANIFEST).cloned().collect();
        Ok(Self { name: base.name().into(), base: Some(base), loose: HashMap::new(), entries })
    }

    pub fn listing(&self) -> &[Entry] {
        &self.entries
    }

    /// In the order to write them in: that of the earlier archive, and then that in which they were added.
    pub fn in_order(&self) -> Vec<Entry> {
        let mut entries = self.entries.clone();
        entries.sort_by_key(|entry| (self.is_new(&entry.key), entry.locator));
        entries
    }

    pub fn is_new(&self, key: &Key) -> bool {
        self.loose.contains_key(key)
    }

    pub fn loose(&self) -> impl Iterator<Item = &Loose> {
        self.loose.values()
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
        let at = self.entries.partition_point(|entry| entry.key < key);
        self.entries.insert(at, Entry::plain(key.clone(), file.version.size, self.loose.len() as u64));
        self.loose.insert(key, file);
    }

    pub fn remove(&mut self, key: &Key) {
        self.entries.retain(|entry| entry.key != *key);
    }
}

impl Source for Parts {
    fn name(&self) -> &str {
        &self.name
    }

    fn format(&self) -> Format {
        self.base.as_ref().map_or(Format::Dir, |base| base.format())
    }

    fn entries(&self) -> Result<&[Entry]> {
        Ok(&self.entries)
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        match (self.loose.get(&entry.key), &self.base) {
            (Some(file), _) => Section::stream(&file.require_unchanged()?, 0, entry.size),
            (None, Some(base)) => base.stream_stored(entry),
            (None, None) => Err((self as &dyn Source).missing(&entry.key)),
        }
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        entries.chunk_by(|a, b| !self.is_new(&a.key) && !self.is_new(&b.key)).try_for_each(|run| {
            match (self.loose.get(&run[0].key), &self.base) {
                (Some(file), _) => visit(&run[0], Ok(&file.require_unchanged()?.read(0, run[0].size)?)),
                (None, Some(base)) => base.read_stored(run, visit),
                (None, None) => Err((self as &dyn Source).missing(&run[0].key)),
            }
        })
    }
}
