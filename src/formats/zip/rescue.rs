//! A second try at entries that fail their check: the damage may be in a header, and not in the bytes.

use std::collections::HashMap;
use std::io::Read;
use std::sync::Arc;

use super::records::{LOCAL_SIZE, number};
use super::salvage::Remains;
use super::{ZipSource, entry_of};
use crate::base::{Error, Finding, Job, Key, Result};
use crate::container::{Entry, Format, Source, Stream, Visit, search};
use crate::storage::{Blob, Section};

/// A zip in which some entries are read from where their bytes were found.
pub struct Rescued {
    zip: Arc<dyn Source>,
    blob: Arc<dyn Blob>,
    entries: Vec<Entry>,
    /// Where the data of each rescued entry starts.
    starts: HashMap<Key, u64>,
}

impl Rescued {
    /// An entry is taken only if its bytes match a CRC that one of its own headers gives.
    pub fn new(zip: Arc<dyn Source>, blob: Arc<dyn Blob>, damaged: &[Key], job: &Job) -> Result<Self> {
        let locals = match (!damaged.is_empty()).then(|| Remains::find(&blob, job)).transpose() {
            Err(error) if error.is_about_data() => Vec::new(),
            remains => remains?.unwrap_or_default().locals,
        };
        let by_offset: HashMap<_, _> = locals.iter().map(|local| (local.offset, local)).collect();
        let by_crc: HashMap<_, _> = locals.iter().map(|local| (local.header().crc32, local)).collect();
        let mut rescued = Self { entries: zip.list(job)?.to_vec(), zip, blob, starts: HashMap::new() };
        for key in damaged {
            let Some(listed) = search(&rescued.entries, key).cloned() else { continue };
            let moved =
                listed.crc32.and_then(|crc| by_crc.get(&crc)).filter(|it| it.header().size == listed.size);
            let found = by_offset.get(&listed.locator).into_iter().chain(moved).map(|local| {
                (
                    entry_of(key.clone(), &local.header(), local.offset),
                    local.offset + local.header().length as u64,
                )
            });
            // The local header may be unreadable, or wrong about its own length.
            let fixed = rescued.blob.read_up_to(listed.locator, LOCAL_SIZE as u64)?;
            let after_name = listed.locator.saturating_add((LOCAL_SIZE + key.len()) as u64);
            let guessed =
                [0, number::<2>(&fixed, 28)].map(|extra| (listed.clone(), after_name.saturating_add(extra)));
            // A header that is all zeros describes an empty file, soundly.
            for (entry, start) in
                found.chain(guessed).filter(|(entry, _)| entry.size > 0 || listed.crc32 == Some(0))
            {
                rescued.starts.insert(key.clone(), start);
                if is_sound(&rescued, &entry, job)? {
                    let at = rescued.entries.partition_point(|other| other.key < *key);
                    rescued.entries[at] = entry;
                    break;
                }
                rescued.starts.remove(key);
            }
        }
        Ok(rescued)
    }

    /// Lists a whole entry under a key that is free.
    pub fn rename(&mut self, from: &Key, to: &Key) -> Result<()> {
        let entry = self.entries.remove(self.entries.partition_point(|entry| entry.key < *from));
        self.starts.insert(to.clone(), ZipSource::unlisted(self.blob.clone()).data_offset(&entry)?);
        let at = self.entries.partition_point(|entry| entry.key < *to);
        self.entries.insert(at, Entry { key: to.clone(), ..entry });
        Ok(())
    }

    pub fn saved(&self, key: &str) -> bool {
        self.starts.contains_key(key)
    }
}

/// Whether an entry's bytes have the size and the CRC that it states.
pub(super) fn is_sound(source: &dyn Source, entry: &Entry, job: &Job) -> Result<bool> {
    let read = source.stream(entry).and_then(|mut stream| {
        let mut buffer = vec![0; 64 << 10];
        while stream.read(&mut buffer)? > 0 {
            job.check()?;
        }
        Ok::<_, Error>(true)
    });
    read.or_else(|error| if error.is_about_data() { Ok(false) } else { Err(error) })
}

impl Source for Rescued {
    fn name(&self) -> &str {
        self.zip.name()
    }

    fn format(&self) -> Format {
        self.zip.format()
    }

    fn entries(&self) -> Result<&[Entry]> {
        Ok(&self.entries)
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        match self.starts.get(&entry.key) {
            Some(&start) => Section::stream(&self.blob, start, entry.stored_size),
            None => self.zip.stream_stored(entry),
        }
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        entries.chunk_by(|a, b| !self.saved(&a.key) && !self.saved(&b.key)).try_for_each(|run| {
            match (run, self.starts.get(&run[0].key)) {
                ([entry], Some(&start)) => visit(entry, Ok(&self.blob.read(start, entry.stored_size)?)),
                _ => self.zip.read_stored(run, visit),
            }
        })
    }

    fn is_remote(&self) -> bool {
        self.blob.is_remote()
    }

    fn notes(&self) -> Vec<Finding> {
        self.zip.notes()
    }
}
