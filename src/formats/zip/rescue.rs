//! A second try at entries that fail their check: the damage may be in a header, and not in the bytes.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::check::Inspected;
use super::directory::Directory;
use super::records::{LOCAL_SIZE, number};
use super::salvage::{Remains, is_sound};
use super::{ZipSource, entry_of};
use crate::base::{Finding, Findings, Job, Key, Result, text};
use crate::container::{Entry, Source, Stream, Visit, Wrapper, search, skip};
use crate::formats::{Repairing, Sifted, tz};
use crate::storage::{Blob, Section};

/// Reads every entry of a zip, and gives those that fail, or whose two names differ, a second try.
pub fn sift(
    Repairing { opened, source, is_salvaged, options, find_damage, job }: Repairing<'_>,
) -> Result<Sifted> {
    let blob = opened.blob()?;
    let (mut damaged, mut misnamed) = if is_salvaged {
        (find_damage(&*source)?, BTreeMap::new())
    } else {
        let (directory, unheard) = (Directory::find(&**blob)?, Findings::default());
        let zip = Inspected::new(source.clone(), blob.clone(), &directory, &unheard, job, |_| {})?;
        (find_damage(&zip)?, zip.into_misnamed())
    };
    let (keys, mut doubtful): (Vec<_>, _) =
        (damaged.iter().map(|(key, _)| key.clone()).collect(), Vec::new());
    if keys.is_empty() && misnamed.is_empty() {
        return Ok(Sifted { source, damaged, doubtful });
    }
    let mut rescued = Rescued::new(source, blob.clone(), &keys, job)?;
    // What lay where a damaged entry should have says nothing of its name.
    keys.iter().for_each(|key| drop(misnamed.remove(key)));
    let mut saved: Vec<_> =
        damaged.extract_if(.., |(key, _)| rescued.saved(key)).map(|(key, _)| key).collect();

    // The names that the files refer to, or that the formats fix, settle which of two is right.
    let referenced = options.referenced.filter(|_| !misnamed.is_empty());
    let mut known = referenced.map(|referenced| (referenced.names)(&rescued)).unwrap_or_default();
    known.extend([Key::TILESET.to_string(), tz::index::NAME.into()]);
    let is_known = |name: &str| name.split(['/', '\\']).all(|segment| known.contains(segment));
    for (listed, local) in misnamed.into_iter().filter(|(listed, _)| !is_known(listed)) {
        match Key::new(&local).ok().filter(|key| is_known(key) && search(&rescued.entries, key).is_none()) {
            Some(key) => saved.push(rescued.rename(&listed, &key).map(|()| key)?),
            None => {
                let message = format!(
                    "its bytes are saved, but its name may be wrong: its local header says '{local}'"
                );
                doubtful.push(Finding::error("header-mismatch", message).at(listed));
            }
        }
    }
    if !saved.is_empty() {
        let message = format!("the headers were wrong and the bytes whole: {}", text::some_of(saved));
        job.note(Finding::note("entry-rescued", message));
    }
    // A damaged name may have hidden the index among the entries, and it is no file of the user's.
    rescued.entries.retain(|entry| entry.key.as_str() != tz::index::NAME);
    Ok(Sifted { source: Arc::new(rescued), damaged, doubtful })
}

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

impl Wrapper for Rescued {
    fn inner(&self) -> &dyn Source {
        &*self.zip
    }

    fn own_entries(&self) -> Option<&[Entry]> {
        Some(&self.entries)
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        skip(Wrapper::stream_stored(self, entry)?, start)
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
}
