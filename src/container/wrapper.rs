//! A `Source` that lies over another, and overrides only what it changes.

use super::{Doubts, Entry, Format, Matters, Source, Stream, Visit, search};
use crate::base::{Finding, Job, Key, Result};
use crate::codec::Compression;

/// Each method means what it does in `Source`, and by default asks the inner source.
///
/// One that changes bytes must override `stream_stored`, `stream_stored_from` and `read_stored` together.
pub trait Wrapper: Send + Sync {
    fn inner(&self) -> &dyn Source;

    /// A listing that takes the place of the inner one, which is then never asked for.
    fn own_entries(&self) -> Option<&[Entry]> {
        None
    }

    /// The entries to show of the inner ones.
    fn shown<'a>(&'a self, inner: &'a [Entry]) -> Result<&'a [Entry]> {
        Ok(inner)
    }

    fn find(&self, key: &Key) -> Result<Option<Entry>> {
        self.own_entries().map_or_else(|| self.inner().find(key), |own| Ok(search(own, key).cloned()))
    }

    /// By default no bytes come with the entry, since they would not have passed through this wrapper.
    fn fetch(&self, key: &Key) -> Result<Option<(Entry, Option<Vec<u8>>)>> {
        Ok(self.find(key)?.map(|entry| (entry, None)))
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        self.inner().stream_stored(entry)
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        self.inner().stream_stored_from(entry, start)
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        self.inner().read_stored(entries, visit)
    }

    fn as_listed(&self, entry: &Entry) -> Entry {
        self.inner().as_listed(entry)
    }

    fn method_of(&self, entry: &Entry) -> Option<Compression> {
        self.inner().method_of(entry)
    }

    fn require_unchanged(&self, matters: Matters<'_>, job: &Job) -> Result<()> {
        self.inner().require_unchanged(matters, job)
    }

    /// They follow the inner notes.
    fn own_notes(&self) -> Vec<Finding> {
        Vec::new()
    }
}

impl<W: Wrapper> Source for W {
    fn name(&self) -> &str {
        self.inner().name()
    }

    fn format(&self) -> Format {
        self.inner().format()
    }

    fn is_remote(&self) -> bool {
        self.inner().is_remote()
    }

    fn doubts(&self) -> Doubts {
        self.inner().doubts()
    }

    fn is_marked(&self) -> bool {
        self.inner().is_marked()
    }

    fn notes(&self) -> Vec<Finding> {
        [self.inner().notes(), self.own_notes()].concat()
    }

    fn entries(&self) -> Result<&[Entry]> {
        self.own_entries().map_or_else(|| self.shown(self.inner().entries()?), Ok)
    }

    fn list(&self, job: &Job) -> Result<&[Entry]> {
        self.own_entries().map_or_else(|| self.shown(self.inner().list(job)?), Ok)
    }

    fn find(&self, key: &Key) -> Result<Option<Entry>> {
        Wrapper::find(self, key)
    }

    fn fetch(&self, key: &Key) -> Result<Option<(Entry, Option<Vec<u8>>)>> {
        Wrapper::fetch(self, key)
    }

    fn expect_lookups(&self, count: u64) -> Result<()> {
        if self.own_entries().is_some() { Ok(()) } else { self.inner().expect_lookups(count) }
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        Wrapper::stream_stored(self, entry)
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        Wrapper::stream_stored_from(self, entry, start)
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        Wrapper::read_stored(self, entries, visit)
    }

    fn as_listed(&self, entry: &Entry) -> Entry {
        Wrapper::as_listed(self, entry)
    }

    fn method_of(&self, entry: &Entry) -> Option<Compression> {
        Wrapper::method_of(self, entry)
    }

    fn require_unchanged(&self, matters: Matters<'_>, job: &Job) -> Result<()> {
        Wrapper::require_unchanged(self, matters, job)
    }
}
