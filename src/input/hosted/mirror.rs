//! A host as a container, under provisional keys. Looking a key up downloads its file, once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use super::addresses::{Addresses, Parts};
use super::fetch;
use crate::base::limits::KIB;
use crate::base::{Context, Error, ErrorKind, Job, Key, Result, Severity, lock};
use crate::container::{Doubts, Entry, Format, Matters, Source, Stream};
use crate::formats::folder;
use crate::storage::{Blob, Extent, Host, Journal, Section};
use crate::tileset::relink::{NewUris, relink};
use crate::tileset::{Role, Scan};

/// Files over this size are looked into one at a time, since that may hold all of one.
const SMALL: u64 = 256 * KIB;

#[derive(Clone, Copy)]
pub struct Fetched {
    /// As the host sent it.
    pub original: Extent,
    /// With references that lead to provisional keys.
    pub provisional: Extent,
    /// Whether it has references, or a fault that may hide some.
    pub may_refer: bool,
}

/// A file, or why the host does not give it.
pub type Answer = Result<Fetched>;

pub struct Mirror {
    name: String,
    pub host: Host,
    pub addresses: Addresses,
    pub journal: Arc<Journal>,
    answers: Mutex<HashMap<Key, Arc<OnceLock<Answer>>>>,
    /// The first failure that is not about one file. No request starts after it.
    pub failure: Mutex<Option<Error>>,
    large_file: Mutex<()>,
    progress: Job,
}

/// Hosts that may not be listed answer 403 for a file that they lack. An error that names a file is about that file.
fn is_absence(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Permission) && error.file().is_none()
}

impl Mirror {
    /// `root` lies in `journal`.
    pub fn new(name: String, host: Host, journal: Journal, root: Extent, job: &Job) -> Result<Self> {
        let (answers, failure, large_file) = Default::default();
        let (addresses, journal, progress) = (Addresses::new(&host), Arc::new(journal), job.alias());
        let mirror = Self { name, host, addresses, journal, answers, failure, large_file, progress };
        let root = mirror.examine(&Key::TILESET, root)?;
        lock(&mirror.answers).insert(Key::TILESET, Arc::new(OnceLock::from(Ok(root))));
        Ok(mirror)
    }

    /// What the host has said of a key, if it has been asked.
    pub fn known(&self, key: &Key) -> Option<Answer> {
        lock(&self.answers).get(key)?.get().cloned()
    }

    /// Every key that was asked for, in order, and its file if there is one.
    pub fn asked(&self) -> Vec<(Key, Option<Fetched>)> {
        let file = |answer: &OnceLock<Answer>| answer.get()?.as_ref().ok().copied();
        let mut all: Vec<_> = lock(&self.answers).iter().map(|(key, it)| (key.clone(), file(it))).collect();
        all.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        all
    }

    pub fn get(&self, key: &Key) -> Result<Option<Fetched>> {
        lock(&self.failure).clone().map_or(Ok(()), Err)?;
        let cell = lock(&self.answers).entry(key.clone()).or_default().clone();
        match cell.get_or_init(|| self.download(key)) {
            Ok(file) => Ok(Some(*file)),
            Err(error) if is_absence(error) => Ok(None),
            Err(error) => {
                lock(&self.answers).remove(key);
                let error = error.clone().in_entry(Parts::shown(key)).in_file(&self.name);
                Err(lock(&self.failure).get_or_insert(error).clone())
            }
        }
    }

    /// `get`, for a file that is not thereby taken to be a part of the tileset.
    pub fn peek(&self, key: &Key) -> Result<Option<Fetched>> {
        match self.known(key).unwrap_or_else(|| self.download(key)) {
            Err(error) if is_absence(&error) => Ok(None),
            file => file.map(Some).in_entry(key).in_file(&self.name),
        }
    }

    fn download(&self, key: &Key) -> Answer {
        let url = self.addresses.url_of(key)?;
        let name = self.addresses.lasting_name(&url);
        self.progress.plan(1, 0);
        let extent = self.journal.earlier(&name).map_or_else(
            || fetch::file(&self.host, url).and_then(|mut it| self.journal.add(&name, &mut it.body, it.size)),
            Ok,
        );
        self.progress.advance(1, 0);
        let extent = extent?;
        if extent.size <= SMALL {
            return self.examine(key, extent);
        }
        // On a thread of its own, or the allocator would keep that much memory for each of the many that download.
        let _alone = lock(&self.large_file);
        std::thread::scope(|scope| {
            let examined = Job::thread().spawn_scoped(scope, || self.examine(key, extent))?.join();
            examined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    fn examine(&self, key: &Key, original: Extent) -> Answer {
        let (provisional, may_refer) = self.relinked(key, original, key, |target, _| Some(target))?;
        Ok(Fetched { original, provisional, may_refer })
    }

    /// The file `key` as it must be under `new_key`, and whether it may refer to others.
    ///
    /// `rename` gives a target's new key, or `None` to leave the reference. It is told if that may be a mere identifier.
    pub fn relinked(
        &self,
        key: &Key,
        original: Extent,
        new_key: &Key,
        rename: impl Fn(Key, bool) -> Option<Key>,
    ) -> Result<(Extent, bool)> {
        let entry = entry_at(key.clone(), original);
        let scan = Scan::streamed(&entry, &mut self.stream_stored(&entry)?, false)?;
        let (base, mut uris, mut may_refer) = (
            self.addresses.url_of(key)?,
            NewUris::new(),
            scan.findings.iter().any(|it| it.severity == Severity::Error),
        );
        let of_tiles = scan.tileset.iter().flat_map(|it| &it.tiles).flat_map(|tiles| tiles.uris());
        let others = scan.references.iter().map(|it| (&*it.uri, it.role == Role::Extension));
        for (text, may_be_identifier) in of_tiles.map(|text| (text, false)).chain(others) {
            may_refer = true;
            let target = self.addresses.target(key, &base, text).and_then(|it| rename(it, may_be_identifier));
            uris.extend(
                self.addresses.new_text(new_key, text, target.as_ref()).map(|new| (text.into(), new)),
            );
        }
        drop(scan);
        if uris.is_empty() {
            return Ok((original, may_refer));
        }
        let new = relink(&(self as &dyn Source).read(&entry)?, &uris);
        let new = new.map_err(|error| error.during("making its references relative"))?;
        Ok((self.journal.add("", &mut &new[..], new.len() as u64)?, true))
    }
}

pub fn entry_at(key: Key, extent: Extent) -> Entry {
    Entry::plain(key, extent.size, extent.offset)
}

impl Source for Mirror {
    fn name(&self) -> &str {
        &self.name
    }

    fn format(&self) -> Format {
        folder::FORMAT
    }

    /// A host cannot be listed.
    fn entries(&self) -> Result<&[Entry]> {
        Ok(&[])
    }

    fn count(&self) -> Result<u64> {
        Ok(lock(&self.answers).values().filter(|it| matches!(it.get(), Some(Ok(_)))).count() as u64)
    }

    fn find(&self, key: &Key) -> Result<Option<Entry>> {
        Ok(self.get(key)?.map(|file| entry_at(key.clone(), file.provisional)))
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        self.stream_stored_from(entry, 0)
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        let journal: Arc<dyn Blob> = self.journal.clone();
        Section::stream(&journal, entry.locator + start, entry.stored_size - start)
    }

    /// What has been downloaded never changes.
    fn require_unchanged(&self, _: Matters<'_>, _: &Job) -> Result<()> {
        Ok(())
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn doubts(&self) -> Doubts {
        Doubts { may_lack_files: self.host.access.allow_missing, ..Default::default() }
    }
}
