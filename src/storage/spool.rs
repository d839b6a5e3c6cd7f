//! A temporary file with a name: for a copy that SQLite must write to, or one that cannot stay open.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use super::scratch_dir::ScratchDir;
use super::{Blob, LocalFile, Section};
use crate::base::{Context, Error, Result, waiting};

/// The file goes when this is dropped, or at the next run if this one is killed.
pub struct Spool {
    path: PathBuf,
    folder: Arc<ScratchDir>,
}

impl Spool {
    /// Reserves a name. The caller creates the file.
    pub fn new() -> Result<Self> {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let folder = shared_folder()?;
        Ok(Self { path: folder.folder().join(COUNT.fetch_add(1, Relaxed).to_string()), folder })
    }

    /// A copy of `blob`.
    pub fn of(blob: &Arc<dyn Blob>) -> Result<Self> {
        let spool = Self::new().in_file(blob.name())?;
        spool.copy_beside("", blob).map(|()| spool)
    }

    /// Copies `blob` to this file's name with `suffix` added. That copy goes only with the whole folder.
    pub fn copy_beside(&self, suffix: &str, blob: &Arc<dyn Blob>) -> Result<()> {
        let cannot = |error: io::Error| {
            let doing = format!("cannot copy it to {}", std::env::temp_dir().display());
            Error::from(error).during(doing).in_file(blob.name())
        };
        let mut path = self.path.clone().into_os_string();
        path.push(suffix);
        let mut copy = File::create_new(path).map_err(cannot)?;
        let (mut stream, mut buffer) = (Section::stream(blob, 0, blob.size())?, vec![0; 1 << 20]);
        while let count @ 1.. = stream.read(&mut buffer)? {
            waiting::check()?;
            copy.write_all(&buffer[..count]).map_err(cannot)?;
        }
        Ok(())
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Opens the finished file, which messages call `name`.
    pub fn into_blob(self, name: &str) -> Result<Arc<dyn Blob>> {
        let file = LocalFile::of(File::open(&self.path).in_file(name)?, &self.path, name)?;
        Ok(Arc::new(Spooled { file, _spool: self }))
    }
}

impl Drop for Spool {
    fn drop(&mut self) {
        if self.folder.is_ours() {
            fs::remove_file(&self.path).ok();
        }
    }
}

/// A scratch folder holds a descriptor, so all the spools of a process share one.
fn shared_folder() -> Result<Arc<ScratchDir>> {
    static SHARED: Mutex<Weak<ScratchDir>> = Mutex::new(Weak::new());
    // In a forked child the lock may be held for ever, so never wait for it.
    let known = SHARED.try_lock().ok().and_then(|shared| shared.upgrade());
    if let Some(known) = known.filter(|it| it.is_ours() && it.folder().starts_with(std::env::temp_dir())) {
        return Ok(known);
    }
    let folder = Arc::new(ScratchDir::temporary()?);
    if let Ok(mut shared) = SHARED.try_lock() {
        *shared = Arc::downgrade(&folder);
    }
    Ok(folder)
}

struct Spooled {
    file: LocalFile,
    // Last, so that the file is closed before it is removed.
    _spool: Spool,
}

impl Blob for Spooled {
    fn name(&self) -> &str {
        self.file.name()
    }

    fn size(&self) -> u64 {
        self.file.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.file.read_at(offset, buffer)
    }
}
