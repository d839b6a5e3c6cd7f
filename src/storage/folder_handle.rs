//! Reaching many files of one folder, without the system walking the whole path for each.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;

use super::Stamp;

/// Names are relative to the folder, with forward slashes. Links are followed.
pub struct FolderHandle {
    path: PathBuf,
    /// `None` where it would not pay, or the folder may not be opened.
    #[cfg(unix)]
    open: Option<File>,
}

impl FolderHandle {
    /// `uses` is the number of files that will be asked for.
    pub fn new(path: PathBuf, uses: usize) -> Self {
        #[cfg(not(unix))]
        let _ = uses;
        Self {
            #[cfg(unix)]
            open: (uses > 4).then(|| File::open(path.join(".")).ok()).flatten(),
            path,
        }
    }

    pub fn path_of(&self, name: &str) -> PathBuf {
        let mut path = self.path.clone();
        path.extend(name.split('/'));
        path
    }

    pub fn open(&self, name: &str) -> io::Result<File> {
        #[cfg(unix)]
        if let Some(folder) = &self.open {
            use rustix::fs::{Mode, OFlags, openat};
            let open = || openat(folder, name, OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty());
            return Ok(rustix::io::retry_on_intr(open)?.into());
        }
        File::open(self.path_of(name))
    }

    /// Has the disk fetch these files all at once, unless the first is in memory already.
    ///
    /// Read one by one, each small file would leave the disk idle between requests.
    pub fn read_ahead<'a>(&self, names: impl Iterator<Item = &'a str>) {
        #[cfg(not(target_os = "linux"))]
        let _ = names;
        #[cfg(target_os = "linux")]
        {
            use rustix::io::{Errno, IoSliceMut, ReadWriteFlags, preadv2};
            let must_wait = |file: &File| {
                preadv2(file, &mut [IoSliceMut::new(&mut [0])], 0, ReadWriteFlags::NOWAIT)
                    == Err(Errno::AGAIN)
            };
            let mut files = names.filter_map(|name| self.open(name).ok()).peekable();
            if files.peek().is_some_and(must_wait) {
                for file in files {
                    rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::WillNeed).ok();
                }
            }
        }
    }

    #[allow(clippy::unnecessary_cast, reason = "the types differ between systems")]
    pub fn stamp(&self, name: &str) -> io::Result<Stamp> {
        #[cfg(unix)]
        if let Some(folder) = &self.open {
            let it = rustix::fs::statat(folder, name, rustix::fs::AtFlags::empty())?;
            let times =
                [(it.st_mtime as _, it.st_mtime_nsec as _), (it.st_ctime as _, it.st_ctime_nsec as _)];
            let attributes = [it.st_nlink as _, it.st_mode as _, it.st_uid as _, it.st_gid as _];
            return Ok(Stamp::new(it.st_size as _, times, it.st_ino as _, attributes));
        }
        Ok(Stamp::from(&fs::metadata(self.path_of(name))?))
    }
}
