//! Reading a container.

use std::fmt::Debug;
use std::io::Read;

use super::{Entry, Format, search};
use crate::base::{Context, Error, ErrorKind, Finding, Job, Key, Result, limits};
use crate::codec::{self, Checked, Compression};

/// A reader that owns what it needs, so that it can outlive its source.
pub type Stream = Box<dyn Read + Send>;

/// Receives an entry's stored bytes, or the reason why they cannot be had.
pub type Visit<'a> = &'a mut dyn FnMut(&Entry, Result<&[u8]>) -> Result<()>;

/// Says whether the output depends on an entry. One that is left out of it may change freely.
pub type Matters<'a> = &'a (dyn Fn(&Entry) -> bool + Sync);

/// An open container. Threads share it, and it survives `fork`.
pub trait Source: Send + Sync {
    /// The path or URL, fit for messages.
    fn name(&self) -> &str;

    fn format(&self) -> Format;

    /// Every entry, sorted by key, each key once. The first call may load a large directory.
    fn entries(&self) -> Result<&[Entry]>;

    /// `entries`, on the job's threads and open to cancellation where listing is slow.
    fn list(&self, _: &Job) -> Result<&[Entry]> {
        self.entries()
    }

    /// The entry's bytes as they are stored, unchecked. Most callers want `read` or `stream`.
    fn stream_stored(&self, entry: &Entry) -> Result<Stream>;

    /// `stream_stored` from `start` on, which lies inside the stored bytes. Sources seek where they can.
    ///
    /// A caller that wants only a range passes an entry whose `stored_size` ends there, to limit reading ahead.
    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        skip(self.stream_stored(entry)?, start)
    }

    /// Passes the stored, unchecked bytes of each entry to `visit`, in order, until it fails.
    ///
    /// Each is held whole, so leave out large entries. Sources fetch neighbours together where they can.
    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        read_one_by_one(self, entries, visit)
    }

    /// Looks one key up, without listing the container where the format allows.
    fn find(&self, key: &Key) -> Result<Option<Entry>> {
        Ok(search(self.entries()?, key).cloned())
    }

    /// Like `find`, but also hands over the stored bytes if they came with the lookup at no extra cost.
    fn fetch(&self, key: &Key) -> Result<Option<(Entry, Option<Vec<u8>>)>> {
        Ok(self.find(key)?.map(|entry| (entry, None)))
    }

    /// Announces so many calls of `find`. A source may list itself once that costs less than looking keys up.
    fn expect_lookups(&self, _count: u64) -> Result<()> {
        Ok(())
    }

    /// How an entry lies in the file, for listings. It differs where a source hands out decoded bytes.
    fn as_listed(&self, entry: &Entry) -> Entry {
        entry.clone()
    }

    /// The method that `--compression keep` keeps. `None` for a file that has never been in a container.
    fn method_of(&self, entry: &Entry) -> Option<Compression> {
        Some(entry.compression)
    }

    /// Fails if the input is no longer the version that was opened. Call it after the last read.
    fn require_unchanged(&self, matters: Matters<'_>, job: &Job) -> Result<()>;

    fn doubts(&self) -> Doubts {
        Doubts::default()
    }

    /// Whether `Sink::mark` was called when it was written, so that its keys are meant just as they are.
    fn is_marked(&self) -> bool {
        false
    }

    /// The number of entries.
    fn count(&self) -> Result<u64> {
        Ok(self.entries()?.len() as u64)
    }

    /// Whether each read is a network request.
    fn is_remote(&self) -> bool {
        false
    }

    /// What reading has had to tolerate, rename or leave out so far.
    fn notes(&self) -> Vec<Finding> {
        Vec::new()
    }
}

/// Those of a source's notes that change what a verb does.
#[derive(Clone, Debug, Default)]
pub struct Doubts {
    /// Why the container's own index is not used. Some general tool has then made or changed the file.
    pub index: Option<Finding>,
    /// Which encoding was guessed for names that declare none.
    pub names: Option<Finding>,
    /// Whether the user has allowed files that the tileset refers to to be missing.
    pub may_lack_files: bool,
}

/// `Source::stream_stored_from`, for a stream that cannot seek.
pub fn skip(mut stream: Stream, count: u64) -> Result<Stream> {
    std::io::copy(&mut stream.by_ref().take(count), &mut std::io::sink())?;
    Ok(stream)
}

/// `Source::read_stored`, for a source that gains nothing by reading neighbours together.
pub fn read_one_by_one(source: &(impl Source + ?Sized), entries: &[Entry], visit: Visit<'_>) -> Result<()> {
    let mut buffer = Vec::new();
    for entry in entries {
        buffer.clear();
        let read = source.stream_stored(entry).and_then(|mut stream| Ok(stream.read_to_end(&mut buffer)?));
        visit(entry, read.map(|_| &buffer[..]).in_entry(&entry.key).in_file(source.name()))?;
    }
    Ok(())
}

/// The checked reads, which are the same for every source.
impl dyn Source + '_ {
    /// The entry of that name, or a `MissingKey` error.
    pub fn entry(&self, name: &str) -> Result<Entry> {
        let found = Key::new(name).map_or(Ok(None), |key| self.find(&key))?;
        found.ok_or_else(|| self.missing(name))
    }

    pub fn missing(&self, name: &str) -> Error {
        Error::new(ErrorKind::MissingKey, "no such entry").in_entry(name).in_file(self.name())
    }

    /// The file's exact bytes. The stream fails at its end if they are not what the container promised.
    pub fn stream(&self, entry: &Entry) -> Result<Stream> {
        let stored = self.stream_stored(entry).in_entry(&entry.key).in_file(self.name())?;
        let checked = Checked::new(entry.compression, stored, entry.size, entry.crc32);
        Ok(Box::new(checked.in_entry(&entry.key).in_file(self.name())?.named(self.name(), &entry.key)))
    }

    /// The file's exact bytes, checked.
    pub fn read(&self, entry: &Entry) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        if entry.is_large() {
            bytes.reserve(entry.size.min(limits::TRUSTED_SIZE) as usize);
            self.stream(entry)?.read_to_end(&mut bytes).in_entry(&entry.key).in_file(self.name())?;
        } else {
            self.read_stored(std::slice::from_ref(entry), &mut |entry, stored| {
                let stored = stored?;
                entry.decode(stored, &mut bytes).in_file(self.name())?;
                if entry.compression == Compression::Store {
                    bytes.extend_from_slice(stored);
                }
                Ok(())
            })?;
        }
        Ok(bytes)
    }

    /// `find` and `read` in as few reads as the format allows.
    pub fn get(&self, key: &Key) -> Result<Option<Vec<u8>>> {
        self.fetch(key)?.map(|(entry, stored)| self.read_fetched(&entry, stored)).transpose()
    }

    /// `read`, of what `fetch` gave.
    pub fn read_fetched(&self, entry: &Entry, stored: Option<Vec<u8>>) -> Result<Vec<u8>> {
        let Some(stored) = stored else { return self.read(entry) };
        let mut decoded = Vec::new();
        entry.decode(&stored, &mut decoded).in_file(self.name())?;
        Ok(if entry.compression == Compression::Store { stored } else { decoded })
    }

    /// A file to be parsed: checked, without its gzip layer, and no larger than `limits::DOCUMENT`.
    pub fn read_document(&self, entry: &Entry) -> Result<Vec<u8>> {
        let bytes = require_document(entry).and_then(|()| self.read(entry));
        let plain = bytes.and_then(|bytes| codec::gzip::remove_layer(bytes, limits::DOCUMENT));
        plain.in_entry(&entry.key).in_file(self.name())
    }

    /// `read_document`, for a reader that need not hold it.
    pub fn stream_document(&self, entry: &Entry) -> Result<Stream> {
        let stream = require_document(entry).and_then(|()| self.stream(entry));
        let plain = stream.and_then(|stream| codec::gzip::remove_layer_from(stream, limits::DOCUMENT));
        plain.in_entry(&entry.key).in_file(self.name())
    }
}

fn require_document(entry: &Entry) -> Result<()> {
    if entry.size > limits::DOCUMENT {
        return Err(Error::limit(format!(
            "it is over the limit of {} bytes for a document",
            limits::DOCUMENT
        )));
    }
    Ok(())
}
