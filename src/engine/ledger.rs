//! The writer's record of what an output is to hold, and of what has gone into it.

use std::collections::HashSet;

use super::Output;
use crate::base::{Context, Error, Key, Result};
use crate::codec::digest::Digest;
use crate::container::{Entry, Holds, search};
use crate::formats::Container;
use crate::storage::Destination;

/// What a written entry must read back as.
pub struct Record {
    pub key: Key,
    pub size: u64,
    pub digest: Digest,
}

pub struct Ledger {
    container: &'static Container,
    /// The output, for messages.
    name: String,
    /// The keys that were not known beforehand.
    claimed: HashSet<Key>,
    /// The file without which the output is of no use, until it has been written.
    awaited: Option<Key>,
    /// Whether a `tileset.json` has been written.
    pub has_root: bool,
    /// The entries that have been written, and their bytes.
    pub written: (u64, u64),
    /// Empty unless entries are hashed.
    pub records: Vec<Record>,
}

impl Ledger {
    pub fn new(container: &'static Container, destination: &Destination) -> Self {
        let capabilities = container.format.capabilities;
        let manifest = (capabilities.holds == Holds::Archive3d).then_some(Key::MANIFEST);
        let awaited = capabilities.needs_root.then_some(Key::TILESET).or(manifest);
        Self {
            container,
            name: destination.location.to_string(),
            claimed: HashSet::new(),
            awaited,
            has_root: false,
            written: (0, 0),
            records: Vec::new(),
        }
    }

    /// Fails, before any work, unless the output can hold these entries and be put in place.
    ///
    /// `planned` is sorted by key. `later` are the keys of files whose bytes are not known yet.
    pub fn admit(&mut self, planned: &[Entry], later: &[Key], output: &Output) -> Result<()> {
        let has =
            |name: &str| search(planned, name).is_some() || later.iter().any(|key| key.as_str() == name);
        // Whether a tileset may lack its root is for the verb to say: `repair` saves what there is.
        self.awaited.take_if(|key| *key == Key::TILESET && !has(key));
        if self.awaited.as_ref().is_some_and(|key| !has(key)) {
            self.require_complete()?;
        }
        let twice = planned.windows(2).find(|pair| pair[0].key == pair[1].key).map(|pair| &pair[0].key);
        if let Some(key) = twice.or(later.iter().find(|key| search(planned, key).is_some())) {
            return Err(Error::invalid("two entries would have this key").in_entry(key).in_file(&self.name));
        }
        let mut checked_folder = "";
        for (key, size) in
            planned.iter().map(|entry| (&entry.key, entry.size)).chain(later.iter().map(|key| (key, 0)))
        {
            (self.container.accepts)(key, size).in_file(&self.name)?;
            if self.container.format.capabilities.is_folder && key.folder() != checked_folder {
                checked_folder = key.folder();
                if let Some(file) =
                    key.match_indices('/').map(|(at, _)| &key[..at]).find(|folder| has(folder))
                {
                    let error =
                        Error::unsupported(format!("a folder cannot hold it, since '{file}' is a file"));
                    return Err(error.in_entry(key).in_file(&self.name));
                }
            }
        }
        (self.container.check_place)(&output.destination, &|name| {
            has(name) || Key::is_among(&output.removed, name)
        })
    }

    /// `admit`, for one entry that is not among the `planned`. A refusal changes nothing.
    pub fn claim(&mut self, key: &Key, size: u64, planned: &[Entry]) -> Result<()> {
        (self.container.accepts)(key, size).in_file(&self.name)?;
        if search(planned, key).is_some() || !self.claimed.insert(key.clone()) {
            return Err(Error::invalid("it has been written already").in_entry(key).in_file(&self.name));
        }
        Ok(())
    }

    pub fn record(&mut self, key: Key, size: u64, digest: Option<Digest>) {
        self.awaited.take_if(|awaited| *awaited == key);
        self.written = (self.written.0 + 1, self.written.1.saturating_add(size));
        self.has_root |= key == Key::TILESET;
        self.records.extend(digest.map(|digest| Record { key, size, digest }));
    }

    /// Fails unless the output has its root or its manifest, where it needs one.
    pub fn require_complete(&self) -> Result<()> {
        let cause = match &self.awaited {
            None => return Ok(()),
            Some(key) if *key == Key::MANIFEST => {
                "an Archive-3D needs a manifest.json, which `tilecask archive3d create` writes; a .zip or a folder can hold files without one".into()
            }
            Some(key) => format!("a {} needs a {key}, and none was written", self.container.format),
        };
        Err(Error::invalid(cause).in_file(&self.name))
    }
}
