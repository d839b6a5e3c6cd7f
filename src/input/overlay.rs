//! A container seen with some entries left out or renamed. It lists nothing until it is asked to.

use std::sync::{Arc, OnceLock};

use crate::base::{Finding, Job, Key, Result};
use crate::container::{Entry, Format, Source, Stream, Visit};
use crate::formats::listing::remember;

type Hides = Box<dyn Fn(&Entry) -> bool + Send + Sync>;

enum Change {
    /// Leaves entries out, with a note that `describe` makes of their keys.
    Hide { hides: Hides, describe: fn(&[&Key]) -> Finding },
    /// Shows what is in one folder. The prefix ends in a slash.
    Enter { prefix: String },
    /// Shows an entry as `tileset.json` too.
    Root { key: Key },
}

pub struct View {
    inner: Arc<dyn Source>,
    change: Change,
    note: OnceLock<Finding>,
    /// `None` if the change makes no difference.
    listing: OnceLock<Result<Option<Vec<Entry>>>>,
}

impl View {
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
    pub fn rooted_at(inner: Arc<dyn Source>, key: Key, note: Finding) -> Arc<dyn Source> {
        Self::of(inner, Change::Root { key }, note.into())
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

    fn shown(&self, entry: Entry, key: &Key) -> Option<Entry> {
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

impl Source for View {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn format(&self) -> Format {
        self.inner.format()
    }

    fn entries(&self) -> Result<&[Entry]> {
        self.changed(self.inner.entries()?)
    }

    fn list(&self, job: &Job) -> Result<&[Entry]> {
        self.changed(self.inner.list(job)?)
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        self.inner.stream_stored(&self.inner_entry(entry)?)
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        self.inner.stream_stored_from(&self.inner_entry(entry)?, start)
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        if matches!(self.change, Change::Hide { .. }) {
            return self.inner.read_stored(entries, visit);
        }
        let inner = entries.iter().map(|entry| self.inner_entry(entry)).collect::<Result<Vec<_>>>()?;
        let mut ours = entries.iter();
        self.inner.read_stored(&inner, &mut |entry, stored| visit(ours.next().unwrap_or(entry), stored))
    }

    fn find(&self, key: &Key) -> Result<Option<Entry>> {
        Ok(self.inner.find(&self.inner_key(key)?)?.and_then(|entry| self.shown(entry, key)))
    }

    fn fetch(&self, key: &Key) -> Result<Option<(Entry, Option<Vec<u8>>)>> {
        let found = self.inner.fetch(&self.inner_key(key)?)?;
        Ok(found.and_then(|(entry, stored)| Some((self.shown(entry, key)?, stored))))
    }

    fn as_listed(&self, entry: &Entry) -> Entry {
        self.inner.as_listed(entry)
    }

    fn is_remote(&self) -> bool {
        self.inner.is_remote()
    }

    fn notes(&self) -> Vec<Finding> {
        self.inner.notes().into_iter().chain(self.note.get().cloned()).collect()
    }
}
