//! A second try at entries that fail their check: the damage may be in a header, and not in the bytes.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::directory::{Directory, read_local};
use super::entries::entry_of;
use super::names;
use super::records::{Header, LOCAL_SIZE, number};
use super::remains::{Remains, is_sound};
use crate::base::{Context, Finding, Job, Key, Result, text};
use crate::container::{Entry, Source, Stream, Visit, Wrapper, skip};
use crate::formats::{Repairing, Sifted};
use crate::storage::{Blob, Section};

/// The lengths that a data descriptor can have, after that of none.
const DESCRIPTORS: [u64; 5] = [0, 12, 16, 20, 24];

/// Reads every entry of a zip, and gives those that fail a second try.
pub fn sift(Repairing { opened, source, find_damage, job, .. }: Repairing<'_>) -> Result<Sifted> {
    let failed = find_damage(&*source)?;
    if failed.is_empty() {
        return Ok(Sifted { source, damaged: failed });
    }
    let blob = opened.blob()?;
    let remains = Remains::find(blob, job).unless_damaged()?.unwrap_or_default();
    let mut entries = source.list(job)?.to_vec();
    let places = Places::new(blob, &remains, &entries);
    let (mut starts, mut damaged) = (HashMap::new(), Vec::new());
    for (key, why) in failed {
        let Ok(at) = entries.binary_search_by(|entry| entry.key.cmp(&key)) else { continue };
        if places.folders.contains(&(key.clone(), entries[at].locator)) {
            entries.remove(at);
            continue;
        }
        let rival = places.rival_name(&entries[at])?;
        match places.find(&entries[at], rival.is_some(), job)? {
            Some((entry, start)) => {
                entries[at] = entry;
                starts.insert(key, start);
            }
            None => damaged.push((key.clone(), rival.map_or(why, |rival| undecided(&rival).at(key)))),
        }
    }
    if !starts.is_empty() {
        let saved = text::some_of(BTreeSet::from_iter(starts.keys()));
        job.note(Finding::note(
            "entry-rescued",
            format!("the headers were wrong and the bytes whole: {saved}"),
        ));
    }
    Ok(Sifted { source: Arc::new(Rescued { zip: source, blob: blob.clone(), entries, starts }), damaged })
}

fn undecided(rival: &str) -> Finding {
    let message = format!(
        "its local header names it '{rival}', and nothing tells which name is right; `unzip` can still extract it"
    );
    Finding::error("header-mismatch", message)
}

/// Where the bytes of an entry may lie, by all the headers in the file.
struct Places<'a> {
    blob: &'a Arc<dyn Blob>,
    /// What the local headers describe under each key, and where its data starts.
    locals: HashMap<Key, Vec<(Entry, u64)>>,
    /// The keys and offsets of the directory entries, which a damaged size can make look like files.
    folders: HashSet<(Key, u64)>,
    /// By the offset of its local header, the length of each name in the directory.
    name_lengths: HashMap<u64, usize>,
    /// The offsets at which an entry or the directory starts.
    boundaries: BTreeSet<u64>,
}

impl<'a> Places<'a> {
    fn new(blob: &'a Arc<dyn Blob>, remains: &Remains, entries: &[Entry]) -> Self {
        let (mut locals, mut folders) = (HashMap::<_, Vec<_>>::new(), HashSet::new());
        for local in &remains.locals {
            let (header, offset) = (local.header(), local.offset);
            if header.is_directory() {
                folders.extend(names::readings(&header).into_iter().map(|key| (key, offset)));
                continue;
            }
            for key in names::readings(&header) {
                let place = (entry_of(key.clone(), &header, offset), offset + header.length as u64);
                locals.entry(key).or_default().push(place);
            }
        }
        let name_lengths = remains.centrals.iter().map(|record| (record.offset, record.name.len())).collect();
        let starts =
            remains.locals.iter().map(|local| local.offset).chain(entries.iter().map(|it| it.locator));
        let directory = Directory::find(&**blob).ok().map(|directory| directory.offset);
        Self { blob, locals, folders, name_lengths, boundaries: starts.chain(directory).collect() }
    }

    fn name_length(&self, listed: &Entry) -> usize {
        self.name_lengths.get(&listed.locator).copied().unwrap_or(listed.key.len())
    }

    /// The name in an entry's local header, if that is all that differs. Either name may then be the damaged one.
    fn rival_name(&self, listed: &Entry) -> Result<Option<String>> {
        let head = read_local(&**self.blob, listed.locator, 0)?.unwrap_or_default();
        let is_rival = |local: &Header<'_>| {
            local.name.len() == self.name_length(listed)
                && listed.crc32.is_some_and(|crc| local.allows_crc(crc))
                && !names::readings(local).contains(&listed.key)
        };
        Ok(Header::local(&head).filter(is_rival).map(|local| names::shown(&local)))
    }

    /// The entry as it really is, and where its data starts. Its bytes match a CRC from a header with its name.
    fn find(&self, listed: &Entry, has_rival: bool, job: &Job) -> Result<Option<(Entry, u64)>> {
        // An older version of the file has the same name, but neither the same offset nor the same CRC.
        let named = self.locals.get(&listed.key).into_iter().flatten();
        let named = named.filter(|(local, _)| local.locator == listed.locator || local.crc32 == listed.crc32);
        let guessed = if has_rival { Vec::new() } else { self.guesses(listed)? };
        for (entry, start) in named.cloned().chain(guessed.into_iter().map(|start| (listed.clone(), start))) {
            // A header that is all zeros describes an empty file, soundly.
            let may_be_empty =
                listed.crc32 == Some(0) || listed.size == 0 && listed.stored_size == entry.stored_size;
            if (entry.size > 0 || may_be_empty) && is_sound(self.blob, &entry, start, job)? {
                return Ok(Some((entry, start)));
            }
        }
        Ok(None)
    }

    /// Where the data may start, if the local header is unreadable or wrong about its own length.
    fn guesses(&self, listed: &Entry) -> Result<Vec<u64>> {
        let fixed = self.blob.read_up_to(listed.locator, LOCAL_SIZE as u64)?;
        let after_name = listed.locator.saturating_add((LOCAL_SIZE + self.name_length(listed)) as u64);
        let from_start = [0, number::<2>(&fixed, 28)].map(|extra| after_name.saturating_add(extra));
        let next = self.boundaries.range(after_name..).next();
        let from_end =
            DESCRIPTORS.iter().filter_map(|gap| next?.checked_sub(*gap)?.checked_sub(listed.stored_size));
        let mut starts: Vec<_> =
            from_start.into_iter().chain(from_end).filter(|&at| at >= after_name).collect();
        starts.dedup();
        Ok(starts)
    }
}

/// A zip in which some entries are read from where their bytes were found.
struct Rescued {
    zip: Arc<dyn Source>,
    blob: Arc<dyn Blob>,
    entries: Vec<Entry>,
    /// Where the data of each rescued entry starts.
    starts: HashMap<Key, u64>,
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
        let is_in_place = |entry: &Entry| !self.starts.contains_key(&entry.key);
        entries.chunk_by(|a, b| is_in_place(a) && is_in_place(b)).try_for_each(|run| {
            match (run, self.starts.get(&run[0].key)) {
                ([entry], Some(&start)) => visit(entry, Ok(&self.blob.read(start, entry.stored_size)?)),
                _ => self.zip.read_stored(run, visit),
            }
        })
    }
}
