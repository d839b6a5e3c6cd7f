//! A remote container whose entries cross the network once, however often they are read.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex};

use crate::base::{Context, Error, Finding, Job, Key, Result, lock};
use crate::container::{Entry, Format, Source, Stream, Visit};
use crate::storage::{Blob, Section};

/// What has been read waits in a temporary file.
pub struct Once {
    inner: Arc<dyn Source>,
    spool: Arc<Spool>,
    offsets: Mutex<HashMap<Key, u64>>,
    job: Job,
}

/// The file, and how much of it is spoken for.
struct Spool(Mutex<(File, u64)>);

impl Once {
    /// A local source is given back as it is.
    pub fn around(inner: Arc<dyn Source>, job: &Job) -> Result<Arc<dyn Source>> {
        if !inner.is_remote() {
            return Ok(inner);
        }
        let spool = Arc::new(Spool(Mutex::new((tempfile::tempfile().in_file(SPOOL)?, 0))));
        Ok(Arc::new(Self { inner, spool, offsets: Mutex::default(), job: job.child() }))
    }

    fn offset(&self, entry: &Entry) -> Option<u64> {
        lock(&self.offsets).get(&entry.key).copied()
    }

    fn keep(&self, entry: &Entry, stored: &mut dyn Read) -> Result<u64> {
        let start = {
            let end = &mut lock(&self.spool.0).1;
            std::mem::replace(end, end.saturating_add(entry.stored_size))
        };
        let (mut done, mut piece) = (0, vec![0; entry.stored_size.min(1 << 20) as usize]);
        while done < entry.stored_size {
            self.job.check()?;
            piece.truncate((entry.stored_size - done).min(1 << 20) as usize);
            stored.read_exact(&mut piece)?;
            let file = &mut lock(&self.spool.0).0;
            file.seek(SeekFrom::Start(start + done)).and_then(|_| file.write_all(&piece)).in_file(SPOOL)?;
            done += piece.len() as u64;
        }
        lock(&self.offsets).insert(entry.key.clone(), start);
        Ok(start)
    }
}

const SPOOL: &str = "a temporary file (TMPDIR sets its folder)";

impl Blob for Spool {
    fn name(&self) -> &str {
        SPOOL
    }

    fn size(&self) -> u64 {
        lock(&self.0).1
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let file = &mut lock(&self.0).0;
        file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(buffer)).in_file(SPOOL)
    }
}

impl Source for Once {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn format(&self) -> Format {
        self.inner.format()
    }

    fn entries(&self) -> Result<&[Entry]> {
        self.inner.entries()
    }

    fn find(&self, key: &Key) -> Result<Option<Entry>> {
        self.inner.find(key)
    }

    fn count(&self) -> Result<u64> {
        self.inner.count()
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        let offset = match self.offset(entry) {
            Some(offset) => offset,
            None => self.keep(entry, &mut self.inner.stream_stored(entry)?)?,
        };
        Section::stream(&(self.spool.clone() as Arc<dyn Blob>), offset, entry.stored_size)
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        let new: Vec<_> = entries.iter().filter(|entry| self.offset(entry).is_none()).cloned().collect();
        if !new.is_empty() {
            self.inner.read_stored(&new, &mut |entry, stored| self.keep(entry, &mut stored?).map(drop))?;
        }
        entries.iter().try_for_each(|entry| {
            let offset =
                self.offset(entry).ok_or_else(|| Error::io("it was not read").in_entry(&entry.key))?;
            visit(entry, Ok(&(&*self.spool as &dyn Blob).read(offset, entry.stored_size)?))
        })
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn notes(&self) -> Vec<Finding> {
        self.inner.notes()
    }
}
