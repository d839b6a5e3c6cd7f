//! The two halves of writing an entry: a worker transforms and encodes it, and one thread writes it in order.

use std::sync::Arc;

use super::Output;
use super::ledger::Ledger;
use super::stream::{self, Large};
use super::transform::{self, Body, Emitted, Reopen, Transform};
use crate::base::{Context, Job, Key, Result};
use crate::codec::Encoding;
use crate::codec::digest::Digest;
use crate::container::{Entry, Sink, Source, Summary, Unordered};

/// An entry as it lies in its source.
#[derive(Clone, Copy)]
pub struct Origin<'a> {
    pub source: &'a Arc<dyn Source>,
    pub entry: &'a Entry,
}

/// What a worker has made of some entries.
#[derive(Default)]
pub struct Prepared<'a> {
    pub stored: Vec<u8>,
    items: Vec<Item<'a>>,
    /// How many entries went in.
    pub count: usize,
    /// Their bytes, but for those that are counted as they stream.
    bytes: u64,
}

struct Item<'a> {
    key: Key,
    is_added: bool,
    size: u64,
    digest: Option<Digest>,
    state: State<'a>,
}

enum State<'a> {
    /// The next so many bytes of `stored`.
    Ready(Summary, usize),
    /// The worker has written it.
    Written,
    /// A large entry whose stored bytes will do as they are.
    Copy {
        origin: Origin<'a>,
        progress: u64,
    },
    Stream {
        origin: Option<Origin<'a>>,
        open: Reopen,
        encoding: Encoding,
        progress: u64,
    },
}

pub struct Encoder<'a> {
    pub output: &'a Output,
    pub transforms: Vec<&'a dyn Transform>,
    pub unordered: Option<Arc<dyn Unordered>>,
    pub is_hashed: bool,
    pub job: &'a Job,
}

impl Encoder<'_> {
    /// Whether an entry's stored bytes will do for the output as they are.
    fn passes_through(&self, entry: &Entry, encoding: Encoding) -> bool {
        encoding != Encoding::Store
            && !self.output.recompress
            && entry.compression == encoding.compression()
            && entry.stored_size < entry.size
    }

    /// Adds what one entry becomes to `out`. `stored` are its bytes in its source, if they are held.
    pub fn prepare<'o>(
        &self,
        (key, size, body): (&Key, u64, Body<'_>),
        origin: Option<Origin<'o>>,
        stored: &[u8],
        out: &mut Prepared<'o>,
    ) -> Result<()> {
        let is_large = origin.is_some_and(|origin| origin.entry.is_large());
        let kept =
            origin.filter(|_| self.output.keeps_methods()).and_then(|it| it.source.method_of(it.entry));
        let mut unreported = size;
        transform::run(&self.transforms, key, body, &mut |Emitted { key, body, is_added }| {
            let encoding = self.output.encoding_for(key, kept);
            let unchanged = origin.filter(|_| body.is_original());
            let copied = unchanged.filter(|origin| self.passes_through(origin.entry, encoding));
            let mut item = Item { key: key.clone(), is_added, size, digest: None, state: State::Written };
            item.size = body.held().map_or(size, |bytes| bytes.len() as u64);
            match (body.held().filter(|_| !is_large), copied) {
                (Some(bytes), _) => {
                    item.digest = self.is_hashed.then(|| Digest::of(bytes));
                    // An added key must first be checked against all the others.
                    if let Some(sink) = self.unordered.as_ref().filter(|_| !is_added) {
                        sink.put(key, bytes)?;
                    } else {
                        let start = out.stored.len();
                        let compression = match copied {
                            Some(origin) => {
                                out.stored.extend_from_slice(stored);
                                origin.entry.compression
                            }
                            None => encoding.append(bytes, &mut out.stored)?,
                        };
                        let crc32 = self.crc(unchanged.and_then(|origin| origin.entry.crc32), bytes);
                        item.state = State::Ready(
                            Summary { compression, size: item.size, crc32 },
                            out.stored.len() - start,
                        );
                    }
                }
                (None, Some(origin)) if is_large => {
                    item.state = State::Copy { origin, progress: std::mem::take(&mut unreported) };
                }
                (None, _) => {
                    let progress = std::mem::take(&mut unreported);
                    item.state = State::Stream { origin, open: body.into_stream(), encoding, progress };
                }
            }
            out.items.push(item);
            Ok(())
        })?;
        out.count += 1;
        out.bytes += unreported;
        Ok(())
    }

    /// Writes a large entry that the caller holds, without a copy of it unless a transform needs one.
    pub fn write_large(
        &self,
        key: &Key,
        bytes: &[u8],
        sink: &mut dyn Sink,
        ledger: &mut Ledger,
    ) -> Result<()> {
        let size = bytes.len() as u64;
        self.job.plan(0, size);
        transform::run(&self.transforms, key, Body::original(bytes), &mut |Emitted { key, body, .. }| {
            let large = Large { key, size, progress: size, is_hashed: self.is_hashed };
            let encoding = self.output.encoding_for(key, None);
            let (size, digest) = match body.held() {
                Some(bytes) => stream::write(sink, &large, encoding, &mut || Ok(Box::new(bytes)), self.job)?,
                None => {
                    let open = body.into_stream();
                    stream::write(sink, &large, encoding, &mut || open(), self.job)?
                }
            };
            ledger.record(key.clone(), size, digest);
            Ok(())
        })
    }

    fn crc(&self, known: Option<u32>, bytes: &[u8]) -> u32 {
        if self.output.format.capabilities.has_checksums {
            known.unwrap_or_else(|| crc32fast::hash(bytes))
        } else {
            0
        }
    }

    /// Writes what a worker has prepared. `planned` are the entries that were admitted beforehand.
    pub fn write(
        &self,
        prepared: Prepared<'_>,
        sink: &mut dyn Sink,
        ledger: &mut Ledger,
        planned: &[Entry],
    ) -> Result<()> {
        let mut rest = &prepared.stored[..];
        for Item { key, is_added, size, digest, state } in prepared.items {
            if is_added {
                ledger.claim(&key, size, planned)?;
            }
            let large = |progress| Large { key: &key, size, progress, is_hashed: self.is_hashed };
            let (size, digest) = match state {
                State::Ready(summary, length) => {
                    sink.put(&key, summary, rest.split_off(..length).unwrap_or_default())?;
                    (size, digest)
                }
                State::Written => (size, digest),
                State::Copy { origin, progress } => blame(
                    stream::copy(&**origin.source, origin.entry, sink, &large(progress), self.job),
                    Some(origin),
                )?,
                State::Stream { origin, open, encoding, progress } => {
                    blame(stream::write(sink, &large(progress), encoding, &mut || open(), self.job), origin)?
                }
            };
            ledger.record(key, size, digest);
        }
        self.job.advance(prepared.count as u64, prepared.bytes);
        Ok(())
    }
}

/// Makes an error name the entry that was being read, unless it names something already.
pub fn blame<T>(result: Result<T>, origin: Option<Origin<'_>>) -> Result<T> {
    let Some(Origin { source, entry }) = origin else { return result };
    result.in_entry(&entry.key).in_file(source.name())
}
