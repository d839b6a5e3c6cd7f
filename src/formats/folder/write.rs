//! Writing a folder. It starts empty and we make no links, so nothing can lead out of it.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::base::{Context, Error, Job, Key, Result};
use crate::codec::Compression;
use crate::container::{Sink, Summary, Unordered};
use crate::storage::{Destination, Staged, is_staging_name};

pub struct FolderSink {
    files: Arc<Files>,
    /// The entry that is arriving in pieces.
    open: Option<(Key, File)>,
    staged: Staged,
}

struct Files {
    root: PathBuf,
    name: String,
    bytes: AtomicU64,
}

impl FolderSink {
    pub fn create(destination: &Destination) -> Result<Self> {
        // Which files will be replaced is checked on publishing, when they are all known.
        destination.check_folder(&|_| true)?;
        let staged = Staged::folder(destination)?;
        let files = Arc::new(Files {
            root: staged.path().into(),
            name: staged.name().into(),
            bytes: AtomicU64::new(0),
        });
        Ok(Self { files, open: None, staged })
    }

    /// Fails if this system cannot have a file of that name.
    pub fn accepts(key: &Key) -> Result<()> {
        let ours = |segment| is_staging_name(segment).then_some("that name is kept for unfinished outputs");
        match key.split('/').find_map(|segment| super::objection(segment).or_else(|| ours(segment))) {
            Some(why) => {
                Err(Error::unsupported(format!("it cannot be written to a folder: {why}")).in_entry(key))
            }
            None => Ok(()),
        }
    }
}

impl Files {
    fn path_of(&self, key: &str) -> PathBuf {
        let mut path = self.root.clone();
        path.extend(key.split('/'));
        path
    }

    fn create(&self, key: &Key) -> Result<File> {
        FolderSink::accepts(key)?;
        let path = self.path_of(key);
        let created = File::create_new(&path).or_else(|error| match error.kind() {
            ErrorKind::NotFound => {
                fs::create_dir_all(self.path_of(key.folder())).and_then(|()| File::create_new(&path))
            }
            _ => Err(error),
        });
        created.map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists | ErrorKind::NotADirectory | ErrorKind::IsADirectory => Error::unsupported(
                "it collides with another entry on this disk: the two differ only in case or Unicode form, or one is the other's folder",
            ),
            _ => error.into(),
        })
    }
}

impl Unordered for Files {
    fn put(&self, key: &Key, bytes: &[u8]) -> Result<()> {
        self.bytes.fetch_add(bytes.len() as u64, Relaxed);
        self.create(key).and_then(|mut file| Ok(file.write_all(bytes)?)).in_entry(key).in_file(&self.name)
    }
}

impl Sink for FolderSink {
    fn unordered(&self) -> Option<Arc<dyn Unordered>> {
        Some(self.files.clone())
    }

    fn put(&mut self, key: &Key, _: Summary, stored: &[u8]) -> Result<()> {
        self.files.put(key, stored)
    }

    fn begin(&mut self, key: &Key, _: Compression, _: Option<u64>) -> Result<()> {
        self.open = Some((key.clone(), self.files.create(key).in_entry(key).in_file(&self.files.name)?));
        Ok(())
    }

    fn write(&mut self, stored: &[u8]) -> Result<()> {
        let Some((key, file)) = &mut self.open else { return Ok(()) };
        file.write_all(stored).in_entry(key).in_file(&self.files.name)
    }

    fn end(&mut self, summary: Summary) -> Result<()> {
        self.files.bytes.fetch_add(summary.size, Relaxed);
        self.open = None;
        Ok(())
    }

    fn abandon(&mut self) -> Result<()> {
        let Some((key, file)) = self.open.take() else { return Ok(()) };
        drop(file);
        fs::remove_file(self.files.path_of(&key)).in_entry(key).in_file(&self.files.name)
    }

    fn finish(self: Box<Self>, _: &Job) -> Result<Staged> {
        Ok(self.staged.with_folder_size(self.files.bytes.load(Relaxed)))
    }
}
