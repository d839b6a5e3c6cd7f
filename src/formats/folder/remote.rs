//! Reading a folder on S3. An entry's locator is the stamp of its version, which every read is held to.

use std::sync::{Arc, OnceLock};

use crate::base::limits::{KIB, WHOLE_ENTRY};
use crate::base::{Context, Error, Finding, Findings, Job, Key, Memo, Result, tolerate, waiting};
use crate::container::{self, Entry, Format, Matters, Source, Stream, Visit};
use crate::formats::ReadOptions;
use crate::storage::{Blob, RemoteFolder, Section, Version, is_staging_name};

/// How much of an object comes with the request that opens it.
const HEAD: u64 = 256 * KIB;

type Listing = (Vec<Entry>, Vec<Finding>);

pub struct RemoteFolderSource {
    name: String,
    folder: RemoteFolder,
    options: ReadOptions,
    listing: Memo<Listing>,
    /// The root as it was first found, if that was before any listing.
    root: OnceLock<Entry>,
}

impl RemoteFolderSource {
    pub fn new(folder: RemoteFolder, options: &ReadOptions) -> Self {
        let (listing, root) = Default::default();
        Self { name: folder.to_string(), folder, options: options.clone(), listing, root }
    }

    fn listed(&self) -> Option<&Listing> {
        self.listing.get()?.as_ref().ok()
    }

    fn list_now(&self, faults: Option<&Findings>) -> Result<Listing> {
        let (mut entries, mut notes) = (Vec::new(), Vec::new());
        for page in self.folder.files() {
            waiting::check()?;
            for object in page?.into_iter().filter(|object| !is_unfinished(&object.key)) {
                match self.key_of(&object.key).in_entry(&object.key) {
                    Err(_) if self.options.excluded.is_match(&object.key) => {
                        notes.push(Finding::note("excluded", "left out, as asked").at(&object.key));
                    }
                    key => {
                        let key = tolerate(faults, "entry-unreadable", key).in_file(&self.name)?;
                        entries.extend(key.map(|key| entry_of(key, &object.version())));
                    }
                }
            }
        }
        // Not every server lists in order.
        entries.sort_by(|a, b| a.key.cmp(&b.key));
        entries.dedup_by(|a, b| a.key == b.key);
        Ok((entries, notes))
    }

    fn key_of(&self, name: &str) -> Result<Key> {
        let key = Key::new(name).ok().filter(|key| key.as_str() == name && self.folder.accepts(name).is_ok());
        key.ok_or_else(|| {
            Error::unsupported(
                "its name is not a plain relative path; rename it, or leave it out with --exclude",
            )
        })
    }

    /// The entry as it is now, and its file, of which `head` bytes are held.
    fn look_up(&self, key: &Key, head: u64) -> Result<Option<(Entry, Arc<dyn Blob>)>> {
        if self.folder.accepts(key).is_err() || is_unfinished(key) {
            return Ok(None);
        }
        let Some(file) = self.folder.open(key, head)? else { return Ok(None) };
        let entry = entry_of(key.clone(), &file.version());
        if *key == Key::TILESET {
            self.root.get_or_init(|| entry.clone());
        }
        Ok(Some((entry, Arc::new(file))))
    }

    fn read_together(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        let wanted: Vec<_> = entries.iter().filter(|it| it.size > 0).map(|it| (&*it.key, it.size)).collect();
        let mut fetched = self.folder.read(&wanted)?.into_iter();
        entries.iter().try_for_each(|entry| {
            let found = if entry.size > 0 { fetched.next() } else { None };
            let bytes = found.map_or(Ok(Vec::new()), |found| {
                let (version, bytes) = found?;
                if is_same(entry, &entry_of(entry.key.clone(), &version)) {
                    Ok(bytes)
                } else {
                    Err(changed())
                }
            });
            visit(entry, bytes.in_entry(&entry.key).in_file(&self.name).as_deref().map_err(Clone::clone))
        })
    }
}

/// Whether it lies in the staging folder of a killed run, which someone has uploaded with the rest.
fn is_unfinished(name: &str) -> bool {
    name.rsplit('/').skip(1).any(is_staging_name)
}

fn entry_of(key: Key, version: &Version) -> Entry {
    Entry::plain(key, version.size, version.stamp())
}

/// Where a server's listing has no ETag, only the size can be compared.
fn is_same(a: &Entry, b: &Entry) -> bool {
    (&a.key, a.size) == (&b.key, b.size) && (a.locator == b.locator || a.locator == 0 || b.locator == 0)
}

fn changed() -> Error {
    Error::io("it changed on the server while the folder was being read; open it again")
}

impl Source for RemoteFolderSource {
    fn name(&self) -> &str {
        &self.name
    }

    fn format(&self) -> Format {
        super::FORMAT
    }

    fn entries(&self) -> Result<&[Entry]> {
        Ok(&self.listing.get_or_work(|| self.list_now(self.options.faults.as_ref()))?.0)
    }

    fn find(&self, key: &Key) -> Result<Option<Entry>> {
        match self.listed() {
            Some((entries, _)) => Ok(container::search(entries, key).cloned()),
            None => Ok(self.look_up(key, 1)?.map(|(entry, _)| entry)),
        }
    }

    fn fetch(&self, key: &Key) -> Result<Option<(Entry, Option<Vec<u8>>)>> {
        if self.listed().is_some() {
            return Ok(self.find(key)?.map(|entry| (entry, None)));
        }
        let Some((entry, file)) = self.look_up(key, HEAD)? else { return Ok(None) };
        let bytes = (entry.size <= HEAD).then(|| file.read(0, entry.size)).transpose()?;
        Ok(Some((entry, bytes)))
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        self.stream_stored_from(entry, 0)
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        let head = if start == 0 { entry.stored_size.clamp(1, HEAD) } else { 1 };
        let found = self.look_up(&entry.key, head)?.filter(|(now, _)| is_same(entry, now));
        Section::stream(&found.ok_or_else(changed)?.1, start, entry.stored_size - start)
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        let mut held = 0;
        let mut runs = entries.split_inclusive(|entry| {
            held = held % WHOLE_ENTRY + entry.size.min(WHOLE_ENTRY);
            held >= WHOLE_ENTRY
        });
        runs.try_for_each(|run| self.read_together(run, visit))
    }

    /// One that was never listed is judged by its root, which writers replace last.
    fn require_unchanged(&self, matters: Matters<'_>, _: &Job) -> Result<()> {
        let differs = |key: &Key| Err(changed().in_entry(key).in_file(&self.name));
        if let Some(root) = self.root.get()
            && !self.look_up(&root.key, 1)?.is_some_and(|(now, _)| is_same(root, &now))
        {
            return differs(&root.key);
        }
        let Some((before, _)) = self.listed() else { return Ok(()) };
        // Names that cannot be read were reported the first time.
        let (now, _) = self.list_now(Some(&Findings::default()))?;
        let lacks = |all: &[Entry], entry: &Entry| {
            !container::search(all, &entry.key).is_some_and(|it| is_same(it, entry)) && matters(entry)
        };
        let odd =
            before.iter().find(|it| lacks(&now, it)).or_else(|| now.iter().find(|it| lacks(before, it)));
        odd.map_or(Ok(()), |entry| differs(&entry.key))
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn notes(&self) -> Vec<Finding> {
        self.listed().map(|(_, notes)| notes.clone()).unwrap_or_default()
    }
}
