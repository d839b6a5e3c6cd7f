//! A temporary file that threads fill and read at once.

use std::borrow::Cow;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::Spool;
use super::blob::Blob;
use super::file::{can_stay_open, read_exact_at};
use crate::base::{Context, Job, Result, lock};

const NAME: &str = "a temporary file (TMPDIR sets its folder)";
const PIECE: u64 = 1 << 20;

enum Backing {
    Nameless(File),
    /// Opened for each use, since descriptors are scarce.
    Named(Spool),
}

pub struct TempFile {
    name: Cow<'static, str>,
    backing: Backing,
    /// Held from a seek to the end of the write that follows it.
    writing: Mutex<()>,
    bytes_reserved: AtomicU64,
}

impl TempFile {
    pub fn new() -> Result<Self> {
        let file = tempfile::tempfile().in_file(NAME)?;
        let backing =
            if can_stay_open(&file) { Backing::Nameless(file) } else { Backing::Named(Spool::new()?) };
        Ok(Self::of(NAME.into(), backing))
    }

    /// It has no name there, so that not even a killed run leaves it behind. `None` if the folder takes no file.
    pub fn in_folder(folder: &Path) -> Option<Self> {
        let name = format!("a temporary file in {}", folder.display());
        Some(Self::of(name.into(), Backing::Nameless(tempfile::tempfile_in(folder).ok()?)))
    }

    fn of(name: Cow<'static, str>, backing: Backing) -> Self {
        Self { name, backing, writing: Mutex::default(), bytes_reserved: AtomicU64::new(0) }
    }

    fn with_file(&self, work: impl FnOnce(&File) -> Result<()>) -> Result<()> {
        let done = match &self.backing {
            Backing::Nameless(file) => work(file),
            Backing::Named(spool) => {
                let file =
                    File::options().read(true).write(true).create(true).truncate(false).open(spool.path());
                work(&file.in_file(NAME)?)
            }
        };
        done.in_file(self.name())
    }

    /// Adds `bytes` at the end, and gives their offset.
    pub fn append(&self, bytes: &[u8]) -> Result<u64> {
        let start = self.bytes_reserved.fetch_add(bytes.len() as u64, Relaxed);
        self.write_at(start, bytes).map(|()| start)
    }

    /// Adds the next `length` bytes of a stream, and gives their offset.
    pub fn append_from(&self, stream: &mut dyn Read, length: u64, job: &Job) -> Result<u64> {
        let start = self.bytes_reserved.fetch_add(length, Relaxed);
        let mut piece = vec![0; length.min(PIECE) as usize];
        for done in (0..length).step_by(PIECE as usize) {
            job.check()?;
            piece.truncate((length - done).min(PIECE) as usize);
            stream.read_exact(&mut piece)?;
            self.write_at(start + done, &piece)?;
        }
        Ok(start)
    }

    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let _alone = lock(&self.writing);
        self.with_file(|mut file| {
            Ok(file.seek(SeekFrom::Start(offset)).and_then(|_| file.write_all(bytes))?)
        })
    }
}

impl Blob for TempFile {
    fn name(&self) -> &str {
        &self.name
    }

    fn size(&self) -> u64 {
        self.bytes_reserved.load(Relaxed)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        // There a positioned read also moves the place of the next write.
        #[cfg(windows)]
        let _alone = lock(&self.writing);
        self.with_file(|file| read_exact_at(file, offset, buffer))
    }
}
