//! Any source into any sink. Workers read, check and encode; the caller's thread writes in order.

use std::borrow::Cow;
use std::io::Read;

use super::pipeline::{batches, ordered};
use super::stream;
use crate::base::limits::MIB;
use crate::base::{Context, Error, ErrorKind, Job, Key, Result};
use crate::codec::Encoding;
use crate::container::{Entry, Sink, Source, Stream, Summary, Unordered};

/// A batch whose rewritten files outgrow this leaves the rest for later, so that memory stays bounded.
const MOST_GROWTH: u64 = 4 * MIB;

/// A change to files' bytes on their way through. `None` leaves a file as it is.
pub trait Rewrite: Sync {
    /// For a file that is held whole. After a `Limit` error, the file goes to `streamed`.
    fn whole(&self, key: &Key, bytes: &[u8]) -> Result<Option<Vec<u8>>>;

    fn streamed(&self, key: &Key, stream: Stream) -> Result<Option<Stream>>;
}

#[derive(Clone, Copy)]
pub struct Transfer<'a> {
    pub source: &'a dyn Source,
    /// How each entry is to be stored.
    pub encoding: &'a (dyn Fn(&Entry) -> Encoding + Sync),
    /// Whether an entry that already has the wanted method is compressed again.
    pub recompress: bool,
    pub rewrite: Option<&'a dyn Rewrite>,
    /// Goes before each key: empty, or a folder and a slash.
    pub prefix: &'a str,
}

/// What a worker makes of the first entries of a batch.
#[derive(Default)]
struct Prepared {
    stored: Vec<u8>,
    items: Vec<Item>,
}

enum Item {
    /// The next so many bytes of `stored`.
    Ready(Summary, usize),
    Written,
    Large,
}

impl Transfer<'_> {
    /// Writes `entries` in their order. The job advances; planning the work is for the caller.
    pub fn run(&self, entries: &[Entry], sink: &mut dyn Sink, job: &Job) -> Result<()> {
        let (unordered, is_zip) = (sink.unordered(), sink.is_zip());
        let prepare = |batch| self.prepare(batch, unordered.as_deref(), is_zip, job);
        let take = |(mut batch, mut prepared): (_, Prepared)| loop {
            self.write(batch, &prepared, sink, job)?;
            batch = &batch[prepared.items.len()..];
            if batch.is_empty() {
                return Ok(());
            }
            prepared = prepare(batch)?;
        };
        ordered(job, batches(self.source, entries), |batch| Ok((batch, prepare(batch)?)), take)
    }

    pub fn key<'k>(&self, entry: &'k Entry) -> Result<Cow<'k, Key>> {
        if self.prefix.is_empty() {
            return Ok(Cow::Borrowed(&entry.key));
        }
        Key::new(&format!("{}{}", self.prefix, entry.key)).map(Cow::Owned)
    }

    /// Whether the stored bytes will do for the output as they are.
    pub fn passes_through(&self, entry: &Entry, encoding: Encoding) -> bool {
        encoding != Encoding::Store
            && !self.recompress
            && entry.compression == encoding.compression()
            && entry.stored_size < entry.size
    }

    fn prepare(
        &self,
        batch: &[Entry],
        unordered: Option<&dyn Unordered>,
        is_zip: bool,
        job: &Job,
    ) -> Result<Prepared> {
        let (mut out, mut scratch) = (Prepared::default(), Vec::new());
        if batch.first().is_some_and(Entry::is_large) {
            out.items.push(Item::Large);
            return Ok(out);
        }
        let size: u64 = batch.iter().map(|entry| entry.size).sum();
        if unordered.is_none() {
            out.stored.reserve((size + size / 64 + 1024) as usize);
        }
        let mut add = |entry: &Entry, stored: &[u8]| {
            if out.stored.len() as u64 > size + MOST_GROWTH {
                return Ok(());
            }
            job.check()?;
            let original = entry.decode(stored, &mut scratch)?;
            let rewritten = match self.rewrite.map_or(Ok(None), |rewrite| rewrite.whole(&entry.key, original))
            {
                Err(error) if error.kind() == ErrorKind::Limit => {
                    out.items.push(Item::Large);
                    return Ok(());
                }
                rewritten => rewritten?,
            };
            let bytes = rewritten.as_deref().unwrap_or(original);
            if let Some(sink) = unordered {
                sink.put(&*self.key(entry)?, bytes)?;
                out.items.push(Item::Written);
                return Ok(());
            }
            let (encoding, start) = ((self.encoding)(entry), out.stored.len());
            let compression = if rewritten.is_none() && self.passes_through(entry, encoding) {
                out.stored.extend_from_slice(stored);
                entry.compression
            } else {
                encoding.append(bytes, &mut out.stored)?
            };
            let known_crc = entry.crc32.filter(|_| rewritten.is_none());
            let crc32 = if is_zip { known_crc.unwrap_or_else(|| crc32fast::hash(bytes)) } else { 0 };
            let summary = Summary { compression, size: bytes.len() as u64, crc32 };
            out.items.push(Item::Ready(summary, out.stored.len() - start));
            Ok::<_, Error>(())
        };
        self.source.read_stored(batch, &mut |entry, stored| {
            add(entry, stored?).in_entry(&entry.key).in_file(self.source.name())
        })?;
        Ok(out)
    }

    fn write(&self, batch: &[Entry], prepared: &Prepared, sink: &mut dyn Sink, job: &Job) -> Result<()> {
        let (mut at, mut bytes) = (0, 0);
        for (entry, item) in batch.iter().zip(&prepared.items) {
            match *item {
                Item::Ready(summary, length) => {
                    sink.put(&*self.key(entry)?, summary, &prepared.stored[at..at + length])?;
                    (at, bytes) = (at + length, bytes + entry.size);
                }
                Item::Written => bytes += entry.size,
                Item::Large => {
                    self.stream(entry, sink, job).in_entry(&entry.key).in_file(self.source.name())?
                }
            }
        }
        job.advance(prepared.items.len() as u64, bytes);
        Ok(())
    }

    fn stream(&self, entry: &Entry, sink: &mut dyn Sink, job: &Job) -> Result<()> {
        let rewritten = || match self.rewrite {
            Some(rewrite) => rewrite.streamed(&entry.key, self.source.stream(entry)?),
            None => Ok(None),
        };
        let (key, encoding, mut first) = (self.key(entry)?, (self.encoding)(entry), rewritten()?);
        if first.is_none() && self.passes_through(entry, encoding) {
            return stream::copy(self.source, entry, sink, &key, job);
        }
        let is_rewritten = first.is_some();
        let mut open = || -> Result<Box<dyn Read + Send>> {
            let again = if is_rewritten && first.is_none() { rewritten()? } else { first.take() };
            again.map_or_else(|| self.source.stream(entry), Ok)
        };
        stream::write(sink, &key, entry.size, encoding, &mut open, job).map(drop)
    }
}
