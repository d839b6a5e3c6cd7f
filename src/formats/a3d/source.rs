//! The buffers of a BFAST file as entries, so that the verbs for containers work on it.

use std::collections::HashSet;
use std::io::BufReader;
use std::sync::Arc;

use super::Model;
use super::packed::CHUNK;
use crate::base::{Finding, Job, Key, Result};
use crate::codec::Compression;
use crate::container::{Entry, Format, Matters, Source, Stream};
use crate::storage::{Blob, Section};

pub struct Buffers {
    file: Arc<dyn Blob>,
    model: Model,
    /// Packed buffers are decoded on the way out, so each entry describes raw bytes.
    entries: Vec<Entry>,
    renamed: Vec<Finding>,
}

impl Buffers {
    /// A name may be empty, repeated or unsafe, and a key may not: such a buffer goes by its number.
    pub fn open(file: &Arc<dyn Blob>) -> Result<Self> {
        let model = Model::open(file.clone())?;
        let names: HashSet<_> = model.buffers.iter().map(|buffer| buffer.name.as_str()).collect();
        let (mut seen, mut entries, mut renamed) = (HashSet::new(), Vec::new(), Vec::new());
        for (index, buffer) in model.buffers.iter().enumerate() {
            let name = buffer.name.as_str();
            let key = match Key::new(name) {
                Ok(key) if key.as_str() == name && seen.insert(name) => key,
                _ => {
                    let mut key = format!("buffer-{}", index + 1);
                    while names.contains(key.as_str()) {
                        key.push('_');
                    }
                    let message = format!("its name, '{name}', is empty, repeated or not a plain path");
                    renamed.push(Finding::note("bfast-renamed", message).at(&key));
                    Key::new(&key)?
                }
            };
            entries.push(Entry::plain(key, buffer.size(), index as u64));
        }
        entries.sort_by(|a, b| a.key.cmp(&b.key));
        Ok(Self { file: file.clone(), model, entries, renamed })
    }
}

impl Source for Buffers {
    fn name(&self) -> &str {
        &self.model.name
    }

    fn format(&self) -> Format {
        self.model.format
    }

    fn entries(&self) -> Result<&[Entry]> {
        Ok(&self.entries)
    }

    fn as_listed(&self, entry: &Entry) -> Entry {
        let buffer = &self.model.buffers[entry.locator as usize];
        let compression = if buffer.filter.is_some() { Compression::Zstd } else { Compression::Store };
        Entry { stored_size: buffer.stored_size, compression, ..entry.clone() }
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        let buffer = &self.model.buffers[entry.locator as usize];
        let stream = Section::stream(&buffer.data, 0, buffer.size())?;
        Ok(match buffer.filter {
            Some(_) => {
                Box::new(WholeChunks(BufReader::with_capacity(CHUNK.min(buffer.size()) as usize, stream)))
            }
            None => stream,
        })
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        let buffer = &self.model.buffers[entry.locator as usize];
        let stream = Section::stream(&buffer.data, start, entry.stored_size - start)?;
        Ok(match buffer.filter {
            Some(_) => Box::new(WholeChunks(BufReader::with_capacity(CHUNK as usize, stream))),
            None => stream,
        })
    }

    fn require_unchanged(&self, _: Matters<'_>, _: &Job) -> Result<()> {
        self.file.require_unchanged()
    }

    fn notes(&self) -> Vec<Finding> {
        self.renamed.clone()
    }
}

/// Reads only through its buffer, so that no chunk is decoded twice.
struct WholeChunks(BufReader<Stream>);

impl std::io::Read for WholeChunks {
    fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
        std::io::BufRead::fill_buf(&mut self.0)?;
        self.0.read(out)
    }
}
