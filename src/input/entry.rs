//! An entry of a container as a file, for the readers that seek.

use std::io::Read;
use std::sync::Arc;

use crate::base::limits::MIB;
use crate::base::{Context, Error, ErrorKind, Job, Key, Result};
use crate::container::{Entry, Source};
use crate::formats::bfast::Spliced;
use crate::storage::{Blob, Location, TempFile};

/// The entry's bytes, which are checked first. A large one that is compressed goes into a temporary file.
pub fn open(source: &Arc<dyn Source>, entry: &Entry, job: &Job) -> Result<Arc<dyn Blob>> {
    let bytes: Arc<dyn Blob> = if !entry.is_large() {
        Arc::new(source.read(entry)?)
    } else if entry.is_seekable() && !source.is_remote() {
        read_through(&**source, entry, |_| Ok(()), job)?;
        return Ok(Arc::new(InPlace {
            name: name_of(source, entry),
            source: source.clone(),
            entry: entry.clone(),
        }));
    } else {
        let copy = TempFile::new()?;
        read_through(&**source, entry, |piece| copy.append(piece).map(drop), job)?;
        Arc::new(copy)
    };
    Ok(named(source, entry, bytes))
}

/// The entry's bytes, which have been read, under its name.
pub fn named(source: &Arc<dyn Source>, entry: &Entry, bytes: Arc<dyn Blob>) -> Arc<dyn Blob> {
    let mut named = Spliced::new(&name_of(source, entry));
    named.push(&bytes, 0..bytes.size());
    Arc::new(named)
}

fn name_of(source: &Arc<dyn Source>, entry: &Entry) -> String {
    format!("{}/{}", source.name(), entry.key)
}

/// The `Opener` for a model that was opened from the entry `key`: it finds side files in that entry's folder.
pub fn beside<'a>(
    source: &'a Arc<dyn Source>,
    key: &'a Key,
    job: &'a Job,
) -> impl Fn(&Location) -> Result<Arc<dyn Blob>> + 'a {
    move |location| {
        let folder = &key[..key.len() - key.file_name().len()];
        let key = Key::new(&format!("{folder}{location}"))?;
        let missing =
            || Error::new(ErrorKind::NotFound, "no such entry").in_entry(&key).in_file(source.name());
        open(source, &source.find(&key)?.ok_or_else(missing)?, job)
    }
}

fn read_through(
    source: &dyn Source,
    entry: &Entry,
    take: impl Fn(&[u8]) -> Result<()>,
    job: &Job,
) -> Result<()> {
    let (mut stream, mut piece) = (source.stream(entry)?, vec![0; MIB as usize]);
    loop {
        job.check()?;
        match stream.read(&mut piece).in_entry(&entry.key).in_file(source.name())? {
            0 => return Ok(()),
            count => take(&piece[..count])?,
        }
    }
}

/// An entry that lies in its container byte for byte.
struct InPlace {
    name: String,
    source: Arc<dyn Source>,
    entry: Entry,
}

impl Blob for InPlace {
    fn name(&self) -> &str {
        &self.name
    }

    fn size(&self) -> u64 {
        self.entry.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        if (self as &dyn Blob).range(offset, buffer.len() as u64)?.is_empty() {
            return Ok(());
        }
        let stream = self.source.stream_stored_from(&self.entry, offset);
        stream.and_then(|mut stream| Ok(stream.read_exact(buffer)?)).in_file(&self.name)
    }
}
