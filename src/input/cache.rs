//! A container that keeps entries' stored bytes, so that reading one again costs no request.

use std::collections::HashMap;
use std::io::{Cursor, Read};
use std::sync::{Arc, Mutex};

use bytes::Bytes;

use crate::base::{Job, Key, Result, lock};
use crate::container::{Entry, Source, Stream, Visit, Wrapper};
use crate::storage::{Blob, Section, TempFile};

pub struct Cache {
    inner: Arc<dyn Source>,
    kept: Mutex<HashMap<Key, Kept>>,
    /// If set, every entry that is read goes there.
    file: Option<Arc<TempFile>>,
    job: Job,
}

#[derive(Clone)]
enum Kept {
    InMemory(Bytes),
    /// With its offset.
    InFile(Arc<dyn Blob>, u64),
}

impl Cache {
    /// Keeps only what `keep` is given.
    pub fn new(inner: Arc<dyn Source>, job: &Job) -> Self {
        Self { inner, kept: Mutex::default(), file: None, job: job.child() }
    }

    /// Makes each entry of a remote source cross the network once. A local source is given back as it is.
    pub fn if_remote(inner: Arc<dyn Source>, job: &Job) -> Result<Arc<dyn Source>> {
        if !inner.is_remote() {
            return Ok(inner);
        }
        Ok(Arc::new(Self { file: Some(Arc::new(TempFile::new()?)), ..Self::new(inner, job) }))
    }

    pub fn keep(&self, key: Key, stored: Bytes) {
        lock(&self.kept).insert(key, Kept::InMemory(stored));
    }

    fn get(&self, entry: &Entry) -> Option<Kept> {
        lock(&self.kept).get(&entry.key).cloned()
    }

    fn save(&self, file: &Arc<TempFile>, entry: &Entry, stored: &mut dyn Read) -> Result<Kept> {
        let kept = Kept::InFile(file.clone(), file.append_from(stored, entry.stored_size, &self.job)?);
        lock(&self.kept).insert(entry.key.clone(), kept.clone());
        Ok(kept)
    }
}

impl Wrapper for Cache {
    fn inner(&self) -> &dyn Source {
        &*self.inner
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        let kept = match (self.get(entry), &self.file) {
            (Some(kept), _) => kept,
            (None, Some(file)) => self.save(file, entry, &mut self.inner.stream_stored(entry)?)?,
            (None, None) => return self.inner.stream_stored(entry),
        };
        match kept {
            Kept::InMemory(stored) => Ok(Box::new(Cursor::new(stored))),
            Kept::InFile(file, offset) => Section::stream(&file, offset, entry.stored_size),
        }
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        if let Some(file) = &self.file {
            let new: Vec<_> = entries.iter().filter(|entry| self.get(entry).is_none()).cloned().collect();
            if !new.is_empty() {
                self.inner
                    .read_stored(&new, &mut |entry, stored| self.save(file, entry, &mut stored?).map(drop))?;
            }
        }
        entries.iter().try_for_each(|entry| match self.get(entry) {
            Some(Kept::InMemory(stored)) => visit(entry, Ok(&stored)),
            Some(Kept::InFile(file, offset)) => visit(entry, Ok(&file.read(offset, entry.stored_size)?)),
            None => self.inner.read_stored(std::slice::from_ref(entry), visit),
        })
    }
}
