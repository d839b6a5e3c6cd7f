//! A transfer that hashes each file on its way through, so that nothing is read twice.

use std::io::Read;
use std::sync::Mutex;

use crate::base::{Context, Job, Key, Result, lock};
use crate::codec::Encoding;
use crate::codec::digest::{Hasher, Hashing, sha256};
use crate::container::{Entry, Sink, Stream, Summary, total_size};
use crate::engine::copy::{Rewrite, Transfer};
use crate::engine::stream;
use crate::formats::archive3d::asset;
use crate::formats::archive3d::integrity::Digests;

/// How an archive that compresses with `wanted` stores a file.
pub fn encoding_of(entry: &Entry, wanted: Encoding) -> Encoding {
    if asset::is_compressed(&entry.key) { Encoding::Store } else { wanted }
}

/// Writes `entries` in their order, and returns their hashes. `transfer` must have no rewrite.
pub fn pack(transfer: &Transfer<'_>, entries: &[Entry], sink: &mut dyn Sink, job: &Job) -> Result<Digests> {
    let source = transfer.source;
    for entry in entries {
        entry.compression.require_readable().in_entry(&entry.key).in_file(source.name())?;
    }
    job.plan(entries.len() as u64, total_size(entries));
    let witness = Witness::default();
    for run in entries.chunk_by(|a, b| !a.is_large() && !b.is_large()) {
        match run {
            [entry] if entry.is_large() => {
                witness.large(transfer, entry, sink, job).in_entry(&entry.key).in_file(source.name())?;
                job.advance(1, 0);
            }
            _ => Transfer { rewrite: Some(&witness), ..*transfer }.run(run, sink, job)?,
        }
    }
    Ok(std::mem::take(&mut *lock(&witness.0)))
}

/// Sees each file's bytes, and changes none.
#[derive(Default)]
struct Witness(Mutex<Digests>);

impl Witness {
    fn saw(&self, key: &Key, hash: String) {
        lock(&self.0).insert(key.clone(), hash);
    }

    fn large(&self, transfer: &Transfer<'_>, entry: &Entry, sink: &mut dyn Sink, job: &Job) -> Result<()> {
        let (key, encoding) = (transfer.key(entry)?, (transfer.encoding)(entry));
        if transfer.passes_through(entry, encoding) {
            let mut hasher = Hasher::new(job.threads())?;
            stream::copy_and_show(
                transfer.source,
                entry,
                sink,
                &key,
                &mut |bytes| hasher.update(bytes),
                job,
            )?;
            return hasher.finish().map(|hash| self.saw(&entry.key, hash));
        }
        let mut open = || -> Result<Box<dyn Read + Send>> {
            let (stream, hasher) = (transfer.source.stream(entry)?, Hasher::new(job.threads())?);
            Ok(Box::new(Hashing::new(stream, entry.size, hasher, |hash| self.saw(&entry.key, hash))))
        };
        stream::write(sink, &key, entry.size, encoding, &mut open, job).map(drop)
    }
}

impl Rewrite for Witness {
    fn whole(&self, key: &Key, bytes: &[u8]) -> Result<Option<Vec<u8>>> {
        self.saw(key, sha256(bytes));
        Ok(None)
    }

    fn streamed(&self, _: &Key, _: Stream) -> Result<Option<Stream>> {
        Ok(None)
    }
}

/// Writes a file that is held whole.
pub fn put(sink: &mut dyn Sink, key: &Key, bytes: &[u8], encoding: Encoding) -> Result<()> {
    let mut stored = Vec::new();
    let compression = encoding.append(bytes, &mut stored)?;
    let summary = Summary { compression, size: bytes.len() as u64, crc32: crc32fast::hash(bytes) };
    sink.put(key, summary, &stored)
}
