//! Writing a 3TZ: a zip, and then its index.

use super::index::{self, RECORD_SIZE, Record};
use crate::base::{Context, Error, Job, Key, Result, text};
use crate::codec::Compression;
use crate::container::{Sink, Summary};
use crate::formats::zip::ZipSink;
use crate::formats::zip::records::SEE_ZIP64;
use crate::storage::{Destination, Staged};

pub struct TzSink {
    zip: ZipSink,
    records: Vec<Record>,
    /// The entry that is arriving in pieces.
    open: Option<Key>,
}

impl TzSink {
    pub fn create(destination: &Destination) -> Result<Self> {
        Ok(Self { zip: ZipSink::create(destination)?, records: Vec::new(), open: None })
    }

    /// Fails if a 3TZ cannot hold the entry.
    pub fn accepts(key: &Key, size: u64) -> Result<()> {
        let cause = if let Some(extension) = super::banned_in(key) {
            format!(
                "archives do not nest, so no name in a 3TZ may contain '{extension}'; rename it, or leave it out with --exclude"
            )
        } else if size >= SEE_ZIP64 {
            format!(
                "it is {}, and an entry of a 3TZ must be under 4 GiB; a .zip can hold it",
                text::size(size)
            )
        } else if key.as_str() == index::NAME {
            "that name belongs to the index of a 3TZ; leave it out with --exclude".into()
        } else {
            return ZipSink::accepts(key);
        };
        Err(Error::unsupported(cause).in_entry(key))
    }

    fn record(&mut self, key: &Key, size: u64) -> Result<()> {
        Self::accepts(key, size).in_file(self.zip.name())?;
        self.records.push(Record { hash: index::hash(key.as_bytes()), offset: self.zip.position() });
        Ok(())
    }
}

impl Sink for TzSink {
    fn put(&mut self, key: &Key, summary: Summary, stored: &[u8]) -> Result<()> {
        self.record(key, summary.size)?;
        self.zip.put(key, summary, stored)
    }

    fn begin(&mut self, key: &Key, compression: Compression, size: Option<u64>) -> Result<()> {
        self.record(key, size.unwrap_or(0))?;
        self.open = Some(key.clone());
        self.zip.begin(key, compression, size)
    }

    fn write(&mut self, stored: &[u8]) -> Result<()> {
        self.zip.write(stored)
    }

    fn end(&mut self, summary: Summary) -> Result<()> {
        if let Some(key) = self.open.take() {
            Self::accepts(&key, summary.size).in_file(self.zip.name())?;
        }
        self.zip.end(summary)
    }

    fn abandon(&mut self) -> Result<()> {
        if self.open.take().is_some() {
            self.records.pop();
        }
        self.zip.abandon()
    }

    fn finish(self: Box<Self>, job: &Job) -> Result<Staged> {
        let Self { mut zip, mut records, .. } = *self;
        records.sort_unstable();
        let size = records.len() as u64 * RECORD_SIZE;
        let (mut crc, mut bytes) = (crc32fast::Hasher::new(), Vec::new());
        zip.begin(&Key::new(index::NAME)?, Compression::Store, Some(size))?;
        for run in records.chunks(16 << 10) {
            bytes.clear();
            run.iter().for_each(|record| record.append_to(&mut bytes));
            crc.update(&bytes);
            zip.write(&bytes)?;
        }
        zip.end(Summary { compression: Compression::Store, size, crc32: crc.finalize() })?;
        Box::new(zip).finish(job)
    }
}
