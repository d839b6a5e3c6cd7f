//! One file that holds what has been downloaded, so that a later run can go on from there.
//!
//! After `MAGIC` come records: a name, a size, the bytes, and a CRC of all three. The first that fails ends it.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use flate2::{CrcReader, CrcWriter};
use sha2::{Digest, Sha256};

use super::Blob;
use super::file::read_exact_at;
use crate::base::{Context, Job, Result, lock};

const MAGIC: &[u8] = b"tilecask download 1\n";
const HEADER: u64 = 24;
const TRAILER: u64 = 4;

/// A digest, since a URL may hold secrets.
type Name = [u8; 16];

/// Where some bytes lie in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extent {
    pub offset: u64,
    pub size: u64,
}

pub struct Journal {
    file: File,
    name: String,
    /// `None` if it is nameless, and goes with the process.
    path: Option<PathBuf>,
    end: Mutex<u64>,
    earlier: HashMap<Name, Extent>,
    is_kept: AtomicBool,
}

fn name_of(text: &str) -> Name {
    Sha256::digest(text).first_chunk().copied().unwrap_or_default()
}

impl Journal {
    /// One at `path`, or a nameless one if that cannot be had, as when another run is using it.
    pub fn open(path: Option<PathBuf>, resume: bool, job: &Job) -> Result<Self> {
        let (file, path) = match path.as_deref().and_then(claim) {
            Some(file) => (file, path),
            None => (tempfile::tempfile().in_file("a temporary file (TMPDIR sets its folder)")?, None),
        };
        let name = path.as_ref().map_or("a temporary file".into(), |path| path.display().to_string());
        let (end, earlier, is_kept) = (Mutex::new(0), HashMap::new(), AtomicBool::new(resume));
        let mut journal = Self { file, name, path, end, earlier, is_kept };
        let end = if resume { journal.read_earlier(job)? } else { 0 };
        journal.cut(end)?;
        Ok(journal)
    }

    /// Gives the end of the last sound record.
    fn read_earlier(&mut self, job: &Job) -> Result<u64> {
        let (mut reader, mut magic) = (BufReader::with_capacity(1 << 20, &self.file), [0; MAGIC.len()]);
        if reader.read_exact(&mut magic).is_err() || magic != MAGIC {
            return Ok(0);
        }
        let mut end = MAGIC.len() as u64;
        while let Ok(Some((name, size))) = read_record(&mut reader) {
            job.check()?;
            self.earlier.insert(name, Extent { offset: end + HEADER, size });
            end += HEADER + size + TRAILER;
        }
        Ok(end)
    }

    fn cut(&mut self, end: u64) -> Result<()> {
        self.file.set_len(end).in_file(&self.name)?;
        if end == 0 {
            self.file.rewind().and_then(|()| self.file.write_all(MAGIC)).in_file(&self.name)?;
        }
        *lock(&self.end) = end.max(MAGIC.len() as u64);
        Ok(())
    }

    /// Forgets what earlier runs downloaded.
    pub fn clear(&mut self) -> Result<()> {
        self.earlier.clear();
        self.cut(0)
    }

    pub fn earlier_count(&self) -> usize {
        self.earlier.len()
    }

    /// What an earlier run added under that name.
    pub fn earlier(&self, name: &str) -> Option<Extent> {
        self.earlier.get(&name_of(name)).copied()
    }

    pub fn add(&self, name: &str, bytes: &mut dyn Read, size: u64) -> Result<Extent> {
        let (mut end, mut file) = (lock(&self.end), &self.file);
        let mut write = || {
            file.seek(SeekFrom::Start(*end))?;
            let mut record = CrcWriter::new(BufWriter::with_capacity(64 << 10, file));
            record.write_all(&[&name_of(name)[..], &size.to_le_bytes()].concat())?;
            if io::copy(&mut bytes.take(size), &mut record)? != size {
                return Err(io::Error::other("a download was cut short on its way to the disk"));
            }
            let crc = record.crc().sum();
            record.write_all(&crc.to_le_bytes()).and_then(|()| record.flush())
        };
        write().in_file(&self.name)?;
        let offset = *end + HEADER;
        *end = offset + size + TRAILER;
        Ok(Extent { offset, size })
    }

    /// One download, as a file of its own.
    pub fn part(self: &Arc<Self>, extent: Extent) -> Arc<dyn Blob> {
        Arc::new(Part(self.clone(), extent))
    }

    /// Sets whether the file stays when this is dropped. Gives its path, if it has one.
    pub fn keep(&self, is_kept: bool) -> Option<&Path> {
        self.is_kept.store(is_kept, Relaxed);
        self.path.as_deref()
    }
}

fn read_record(reader: &mut impl Read) -> io::Result<Option<(Name, u64)>> {
    let (mut record, mut name, mut size, mut stated) = (CrcReader::new(reader), [0; 16], [0; 8], [0; 4]);
    record.read_exact(&mut name).and_then(|()| record.read_exact(&mut size))?;
    let size = u64::from_le_bytes(size);
    io::copy(&mut record.by_ref().take(size), &mut io::sink())?;
    let crc = record.crc().sum();
    record.read_exact(&mut stated)?;
    Ok((crc == u32::from_le_bytes(stated)).then_some((name, size)))
}

/// Opens and locks a file that only this user can read, since what a host sends may be private.
fn claim(path: &Path) -> Option<File> {
    let mut options = File::options();
    options.read(true).write(true).create(true).truncate(false);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::custom_flags(
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600),
        libc::O_NOFOLLOW,
    );
    let file = options.open(path).ok()?;
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&file.metadata().ok()?) != rustix::process::geteuid().as_raw() {
        return None;
    }
    (!matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock))).then_some(file)
}

impl Blob for Journal {
    fn name(&self) -> &str {
        &self.name
    }

    fn size(&self) -> u64 {
        *lock(&self.end)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        // There a positioned read also moves the place of the next write.
        #[cfg(windows)]
        let _alone = lock(&self.end);
        read_exact_at(&self.file, offset, buffer).in_file(&self.name)
    }
}

struct Part(Arc<Journal>, Extent);

impl Blob for Part {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn size(&self) -> u64 {
        self.1.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        (self as &dyn Blob).range(offset, buffer.len() as u64)?;
        self.0.read_at(self.1.offset + offset, buffer)
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        if let Some(path) = self.path.as_ref().filter(|_| !self.is_kept.load(Relaxed)) {
            fs::remove_file(path).ok();
        }
    }
}
