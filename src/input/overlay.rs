//! A container seen with entries left out, renamed or added. It lists nothing until it is asked to.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use super::Added;
use crate::base::{Finding, Job, Key, Result};
use crate::codec::Compression;
use crate::container::{Entry, Format, Matters, Source, Stream, Visit, Wrapper, search};
use crate::formats::folder;
use crate::formats::listing::remember;
use crate::storage::Section;

type Hides = Box<dyn Fn(&Entry) -> bool + Send + Sync>;

enum Change {
    /// Leaves entries out, with a note that `describe` makes of their keys.
    Hide { hides: Hides, describe: fn(&[&Key]) -> Finding },
    /// Shows what is in one folder. The prefix ends in a slash.
    Enter { prefix: String },
    /// Shows an entry as `tileset.json` too.
    Root { key: Key },
    /// Shows just these entries, of which some are `added`.
    Compose { entries: Vec<Entry>, added: BTreeMap<Key, Added> },
}

/// What lies under files that were never in a container. It has a name for messages.
struct Nothing(String);

impl Source for Nothing {
    fn name(&self) -> &str {
        &self.0
    }

    fn format(&self) -> Format {
        folder::FORMAT
    }

    fn entries(&self) -> Result<&[Entry]> {
        Ok(&[])
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        Err((self as &dyn Source).missing(&entry.key))
    }

    fn require_unchanged(&self, _: Matters<'_>, _: &Job) -> Result<()> {
        Ok(())
    }
}

pub struct Overlay {
    inner: Arc<dyn Source>,
    change: Change,
    note: OnceLock<Finding>,
    /// `None` if the change makes no difference.
    listing: OnceLock<Result<Option<Vec<Entry>>>>,
}

impl Overlay {
    pub fn hiding(
        inner: Arc<dyn Source>,
        hides: impl Fn(&Entry) -> bool + Send + Sync + 'static,
        describe: fn(&[&Key]) -> Finding,
    ) -> Arc<dyn Source> {
        Self::of(inner, Change::Hide { hides: Box::new(hides), describe }, OnceLock::new())
    }

    pub fn inside(inner: Arc<dyn Source>, folder: &str, note: Finding) -> Arc<dyn Source> {
        Self::of(inner, Change::Enter { prefix: format!("{folder}/") }, note.into())
    }

    /// `inner` must have no `tileset.json`.
    pub fn rooted_at(inner: Arc<dyn Source>, note: Finding, key: Key) -> Arc<dyn Source> {
        Self::of(inner, Change::Root { key }, note.into())
    }

    /// Some `entries` of `inner`, and `added`, which has none of their keys.
    pub fn composed(
        inner: Arc<dyn Source>,
        mut entries: Vec<Entry>,
        added: BTreeMap<Key, Added>,
    ) -> Arc<dyn Source> {
        entries.extend(added.iter().map(|(key, file)| Entry::plain(key.clone(), file.size(), 0)));
        // This sort makes use of runs that are in order already.
        entries.sort_by(|a, b| a.key.cmp(&b.key));
        Self::of(inner, Change::Compose { entries, added }, OnceLock::new())
    }

    /// A source with no entries, to compose others over.
    pub fn nothing(name: String) -> Arc<dyn Source> {
        Arc::new(Nothing(name))
    }

    fn added(&self, entry: &Entry) -> Option<&Added> {
        let Change::Compose { added, .. } = &self.change else { return None };
        added.get(&entry.key)
    }

    fn of(inner: Arc<dyn Source>, change: Change, note: OnceLock<Finding>) -> Arc<dyn Source> {
        Arc::new(Self { inner, change, note, listing: OnceLock::new() })
    }

    fn inner_key(&self, key: &Key) -> Result<Key> {
        match &self.change {
            Change::Enter { prefix } => Key::new(&format!("{prefix}{key}")),
            Change::Root { key: root } if *key == Key::TILESET => Ok(root.clone()),
            _ => Ok(key.clone()),
        }
    }

    fn inner_entry(&self, entry: &Entry) -> Result<Entry> {
        Ok(Entry { key: self.inner_key(&entry.key)?, ..entry.clone() })
    }

    fn visible(&self, entry: Entry, key: &Key) -> Option<Entry> {
        let hidden = matches!(&self.change, Change::Hide { hides, .. } if hides(&entry));
        (!hidden).then(|| Entry { key: key.clone(), ..entry })
    }

    fn changed<'a>(&'a self, all: &'a [Entry]) -> Result<&'a [Entry]> {
        let change = || match &self.change {
            Change::Hide { hides, describe } => {
                let hidden: Vec<_> =
                    all.iter().filter(|entry| hides(entry)).map(|entry| &entry.key).collect();
                Ok((!hidden.is_empty()).then(|| {
                    self.note.get_or_init(|| describe(&hidden));
                    all.iter().filter(|entry| !hides(entry)).cloned().collect()
                }))
            }
            Change::Enter { prefix } => {
                let inside = all.iter().filter_map(|entry| Some((entry.key.strip_prefix(prefix)?, entry)));
                inside
                    .map(|(name, entry)| Ok(Some(Entry { key: Key::new(name)?, ..entry.clone() })))
                    .collect()
            }
            Change::Compose { .. } => Ok(None),
            Change::Root { key } => {
                let mut entries = all.to_vec();
                let at = all.partition_point(|entry| entry.key < Key::TILESET);
                entries.insert(at, Entry { key: Key::TILESET, ..self.inner.entry(key)? });
                Ok(Some(entries))
            }
        };
        Ok(remember(&self.listing, change)?.as_deref().unwrap_or(all))
    }
}

impl Wrapper for Overlay {
    fn inner(&self) -> &dyn Source {
        &*self.inner
    }

    fn own_entries(&self) -> Option<&[Entry]> {
        let Change::Compose { entries, .. } = &self.change else { return None };
        Some(entries)
    }

    fn shown<'a>(&'a self, inner: &'a [Entry]) -> Result<&'a [Entry]> {
        self.changed(inner)
    }

    fn find(&self, key: &Key) -> Result<Option<Entry>> {
        match self.own_entries() {
            Some(entries) => Ok(search(entries, key).cloned()),
            None => Ok(self.inner.find(&self.inner_key(key)?)?.and_then(|entry| self.visible(entry, key))),
        }
    }

    fn fetch(&self, key: &Key) -> Result<Option<(Entry, Option<Vec<u8>>)>> {
        if let Some(entries) = self.own_entries() {
            return Ok(search(entries, key).map(|entry| (entry.clone(), None)));
        }
        let found = self.inner.fetch(&self.inner_key(key)?)?;
        Ok(found.and_then(|(entry, stored)| Some((self.visible(entry, key)?, stored))))
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        match self.added(entry) {
            Some(file) => Section::stream(&file.open()?, 0, entry.size),
            None => self.inner.stream_stored(&self.inner_entry(entry)?),
        }
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        match self.added(entry) {
            Some(file) => Section::stream(&file.open()?, start, entry.size - start),
            None => self.inner.stream_stored_from(&self.inner_entry(entry)?, start),
        }
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        if matches!(self.change, Change::Enter { .. } | Change::Root { .. }) {
            let inner = entries.iter().map(|entry| self.inner_entry(entry)).collect::<Result<Vec<_>>>()?;
            let mut ours = entries.iter();
            return self
                .inner
                .read_stored(&inner, &mut |entry, stored| visit(ours.next().unwrap_or(entry), stored));
        }
        entries.chunk_by(|a, b| self.added(a).or(self.added(b)).is_none()).try_for_each(|run| {
            match self.added(&run[0]) {
                Some(file) => visit(&run[0], Ok(&file.open()?.read(0, run[0].size)?)),
                None => self.inner.read_stored(run, visit),
            }
        })
    }

    fn as_listed(&self, entry: &Entry) -> Entry {
        if self.added(entry).is_some() { entry.clone() } else { self.inner.as_listed(entry) }
    }

    fn method_of(&self, entry: &Entry) -> Option<Compression> {
        match self.added(entry) {
            Some(Added::Bytes(_)) => self.inner.method_of(&self.inner.find(&entry.key).ok()??),
            Some(Added::File(_)) => None,
            None => self.inner.method_of(entry),
        }
    }

    fn require_unchanged(&self, matters: Matters<'_>, job: &Job) -> Result<()> {
        if let Change::Compose { added, .. } = &self.change {
            added.values().try_for_each(|file| file.open().map(drop))?;
        }
        let matters_inside = |entry: &Entry| match &self.change {
            Change::Hide { hides, .. } => !hides(entry) && matters(entry),
            // With a file beside it, the folder would not have been taken for a wrapper.
            Change::Enter { prefix } => match entry.key.strip_prefix(prefix).map(Key::new) {
                Some(Ok(key)) => matters(&Entry { key, ..entry.clone() }),
                _ => true,
            },
            Change::Root { key } => entry.key == *key || matters(entry),
            Change::Compose { .. } => matters(entry),
        };
        self.inner.require_unchanged(&matters_inside, job)
    }

    fn own_notes(&self) -> Vec<Finding> {
        self.note.get().cloned().into_iter().collect()
    }
}
