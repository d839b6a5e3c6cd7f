//! Writing a container from entries that arrive one by one, in the caller's order.

use std::collections::HashSet;
use std::io::Read;

use super::output::{Output, OutputOptions};
use super::pipeline::ordered;
use super::stream;
use crate::base::limits::{KIB, WHOLE_ENTRY};
use crate::base::{Context, Error, Job, Key, Result};
use crate::codec::Encoding;
use crate::container::{Sink, Summary};
use crate::formats::target;
use crate::storage::{Location, Section};

/// The bytes of waiting entries that make one worker's task.
const TASK: u64 = 256 * KIB;

pub struct Writer {
    output: Output,
    /// An error once a write has failed part-way, so that what is left is never published.
    sink: Result<Box<dyn Sink>>,
    keys: HashSet<Key>,
    /// Entries that wait to be compressed together, on all threads.
    waiting: Vec<(Key, Vec<u8>)>,
    waiting_bytes: u64,
}

impl Writer {
    pub fn create(location: &Location, options: &OutputOptions) -> Result<Self> {
        Self::to(Output::new(location, options.format_of(location)?, options)?)
    }

    pub fn to(output: Output) -> Result<Self> {
        Ok(Self {
            sink: Ok(output.create()?),
            output,
            keys: HashSet::new(),
            waiting: Vec::new(),
            waiting_bytes: 0,
        })
    }

    /// Whether adding so many bytes returns at once.
    pub fn is_quick(&self, size: u64) -> bool {
        self.waiting_bytes + size < WHOLE_ENTRY
    }

    pub fn write(&mut self, name: &str, bytes: &[u8], job: &Job) -> Result<()> {
        let size = bytes.len() as u64;
        let key = self.claim(name, size)?;
        if size > WHOLE_ENTRY {
            return self.stream(&key, size, &mut || Ok(Box::new(bytes)), job);
        }
        if self.output.encoding == Encoding::Store {
            return self
                .with_sink(|sink| sink.put(&key, summary(bytes, Encoding::Store.compression()), bytes));
        }
        self.waiting.push((key, bytes.to_vec()));
        self.waiting_bytes += weight(bytes);
        if self.waiting_bytes >= WHOLE_ENTRY { self.flush(job) } else { Ok(()) }
    }

    pub fn write_file(&mut self, name: &str, file: &Location, job: &Job) -> Result<()> {
        let blob = file.open()?;
        if blob.size() <= WHOLE_ENTRY {
            return self.write(name, &blob.read(0, blob.size())?, job);
        }
        let key = self.claim(name, blob.size())?;
        self.stream(
            &key,
            blob.size(),
            &mut || -> Result<Box<dyn Read + Send>> { Section::stream(&blob, 0, blob.size()) },
            job,
        )
    }

    /// Publishes the container.
    pub fn finish(mut self, job: &Job) -> Result<()> {
        self.flush(job)?;
        if target::needs_root(self.output.format) && !self.keys.contains(&Key::TILESET) {
            let cause = format!("a {} needs a tileset.json, and none was written", self.output.format);
            return Err(Error::invalid(cause).in_file(&self.output.destination.location));
        }
        target::require_manifest(self.output.format, &|name| self.keys.contains(name))
            .in_file(&self.output.destination.location)?;
        drop(self.keys);
        self.sink?.finish(job)?.publish(job)
    }

    /// A refusal here leaves the writer fit for use.
    fn claim(&mut self, name: &str, size: u64) -> Result<Key> {
        self.sink.as_ref().map_err(Clone::clone)?;
        let location = &self.output.destination.location;
        let key = Key::new(name).in_file(location)?;
        target::accepts(self.output.format, &key, size).in_file(location)?;
        if !self.keys.insert(key.clone()) {
            return Err(Error::invalid("it has been written already").in_entry(key).in_file(location));
        }
        Ok(key)
    }

    fn with_sink(&mut self, work: impl FnOnce(&mut dyn Sink) -> Result<()>) -> Result<()> {
        let result = work(&mut **self.sink.as_mut().map_err(|error| error.clone())?);
        if let Err(error) = &result {
            let abandoned =
                Error::io(format!("nothing is published, since an earlier write failed: {error}"));
            self.sink = Err(abandoned.in_file(&self.output.destination.location));
        }
        result
    }

    fn stream(&mut self, key: &Key, size: u64, open: stream::Open<'_, '_>, job: &Job) -> Result<()> {
        self.flush(job)?;
        let encoding = self.output.encoding;
        self.with_sink(|sink| stream::write(sink, key, size, encoding, open, job).map(drop))
    }

    fn flush(&mut self, job: &Job) -> Result<()> {
        let (waiting, encoding) = (std::mem::take(&mut self.waiting), self.output.encoding);
        self.waiting_bytes = 0;
        let mut held = 0;
        let tasks = waiting.split_inclusive(|(_, bytes)| {
            held = held % TASK + weight(bytes);
            held >= TASK
        });
        let encode = |bytes: &[u8]| -> Result<_> {
            let mut stored = Vec::new();
            Ok((summary(bytes, encoding.append(bytes, &mut stored)?), stored))
        };
        self.with_sink(|sink| {
            let work = |task: &[(Key, Vec<u8>)]| {
                task.iter().map(|(key, bytes)| Ok((key.clone(), encode(bytes)?))).collect()
            };
            let take = |done: Vec<(Key, (Summary, Vec<u8>))>| {
                done.iter().try_for_each(|(key, (summary, stored))| sink.put(key, *summary, stored))
            };
            ordered(job, tasks.map(|task| Ok((task, TASK))), work, take)
        })
    }
}

/// About the memory that a waiting entry takes.
fn weight(bytes: &[u8]) -> u64 {
    bytes.len() as u64 + 64
}

fn summary(bytes: &[u8], compression: crate::codec::Compression) -> Summary {
    Summary { compression, size: bytes.len() as u64, crc32: crc32fast::hash(bytes) }
}
