//! A folder for work in progress, which goes when the work ends, or at the next run if its own was killed.
//!
//! The folder, `.NAME.tilecask-N`, holds a file that stays locked while its process lives. So the next
//! run can tell what a killed run left from what a live one is using.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use super::swap;
use crate::base::{Error, Result};

const MARK: &str = ".tilecask-";
/// How many runs can write to one destination at once.
const MAX_FOLDERS: u32 = 64;
/// The number of the folder that runs take in turn. It is past those that hold outputs.
const TURN: u32 = MAX_FOLDERS;
/// How many of the numbered folders are always checked for leftovers. Later ones are checked until one is absent.
const ALWAYS_CHECKED: u32 = 4;
/// How the name of a scratch folder in the temporary folder starts.
const TEMPORARY_PREFIX: &str = ".remote-";

/// Whether a file name is that of a staging folder.
pub fn is_staging_name(name: &str) -> bool {
    name.starts_with('.')
        && name.rsplit_once(MARK).is_some_and(|(_, numbered)| numbered.parse::<u32>().is_ok())
}

pub struct ScratchDir {
    folder: PathBuf,
    lock: Option<File>,
    /// A forked child must not clean up its parent's work.
    owner: u32,
}

impl ScratchDir {
    fn new(folder: PathBuf, lock: File) -> Self {
        Self { folder, lock: Some(lock), owner: std::process::id() }
    }

    /// A scratch folder in `parent` for the output named `stem`. It never lists `parent`, which may be huge.
    pub fn claim(parent: &Path, stem: &str) -> io::Result<Self> {
        let numbered = |number| numbered(parent, stem, number);
        sweep(&numbered(TURN));
        for number in 0..MAX_FOLDERS {
            if !sweep(&numbered(number)) && number + 1 >= ALWAYS_CHECKED {
                break;
            }
        }
        for folder in (0..MAX_FOLDERS).map(numbered) {
            match fs::create_dir(&folder) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => continue,
                created => created?,
            }
            if let Some(lock) = occupy(&folder)? {
                return Ok(Self::new(folder, lock));
            }
        }
        Err(io::Error::other(format!("{MAX_FOLDERS} other runs are writing it")))
    }

    /// The one scratch folder for `stem` that only one run has at a time. `None` while another has it.
    pub fn claim_turn(parent: &Path, stem: &str) -> io::Result<Option<Self>> {
        let folder = numbered(parent, stem, TURN);
        match fs::create_dir(&folder) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            created => created?,
        }
        let lock = try_lock(&folder).inspect_err(|error| {
            // Where locks work, a lock file that is there may be that of a live run.
            if error.kind() == io::ErrorKind::Unsupported {
                fs::remove_file(folder.join("lock")).ok();
            }
            fs::remove_dir(&folder).ok();
        })?;
        Ok(lock.map(|lock| Self::new(folder, lock)))
    }

    /// A scratch folder in the system's temporary folder, which only this user can enter.
    pub fn temporary() -> Result<Self> {
        let parent = std::env::temp_dir();
        for item in fs::read_dir(&parent).into_iter().flatten().flatten() {
            let name = item.file_name().to_string_lossy().into_owned();
            if name.starts_with(TEMPORARY_PREFIX) && is_staging_name(&name) && is_ours(&item) {
                sweep(&item.path());
            }
        }
        let (suffix, mut builder) = (format!("{MARK}0"), tempfile::Builder::new());
        builder.prefix(TEMPORARY_PREFIX).suffix(&suffix);
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let cannot = |error: io::Error| {
            Error::io(format!("cannot write in the temporary folder {}: {}", parent.display(), error.kind()))
        };
        loop {
            let folder = builder.tempdir_in(&parent).map_err(cannot)?.keep();
            // Another run may sweep it before it is locked.
            if let Some(lock) = occupy(&folder).map_err(cannot)? {
                return Ok(Self::new(folder, lock));
            }
        }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Whether this process made it, and not a parent that it was forked from.
    pub fn is_ours(&self) -> bool {
        self.owner == std::process::id()
    }

    /// Removes the folder and all in it. Says whether it did, which is once, and only in its own process.
    pub fn release(&mut self) -> bool {
        let is_due = self.is_ours() && self.lock.is_some();
        if is_due {
            clear(&self.folder, self.lock.take());
        }
        is_due
    }
}

impl Drop for ScratchDir {
    fn drop(&mut self) {
        self.release();
    }
}

fn numbered(parent: &Path, stem: &str, number: u32) -> PathBuf {
    let stem: String = stem.char_indices().take_while(|&(at, _)| at < 200).map(|(_, c)| c).collect();
    parent.join(format!(".{stem}{MARK}{number}"))
}

#[cfg(unix)]
fn is_ours(item: &fs::DirEntry) -> bool {
    use std::os::unix::fs::MetadataExt;
    item.metadata().is_ok_and(|found| found.uid() == rustix::process::geteuid().as_raw())
}

/// Elsewhere, each user has a temporary folder of their own.
#[cfg(not(unix))]
fn is_ours(_: &fs::DirEntry) -> bool {
    true
}

/// Locks the folder's lock file. `None` if a live run holds it, or has just removed it.
fn try_lock(folder: &Path) -> io::Result<Option<File>> {
    let path = folder.join("lock");
    let file = match File::options().read(true).write(true).create(true).truncate(false).open(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        // That of another user can still be locked.
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => File::open(&path).or(Err(error))?,
        opened => opened?,
    };
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => return Ok(None),
        Err(TryLockError::Error(error)) => return Err(io::Error::new(io::ErrorKind::Unsupported, error)),
        Ok(()) => {}
    }
    let held = same_file::Handle::from_file(file.try_clone()?)?;
    match same_file::Handle::from_path(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        named => Ok((named? == held).then_some(file)),
    }
}

/// Locks a scratch folder that we have just made.
fn occupy(folder: &Path) -> io::Result<Option<File>> {
    match try_lock(folder) {
        // On a disk without locks the folder is still ours, since no other run can tell that it is unused.
        Err(error) if error.kind() == io::ErrorKind::Unsupported => File::open(folder.join("lock")).map(Some),
        Err(error) => {
            clear(folder, None);
            Err(error)
        }
        locked => locked,
    }
}

/// Removes a scratch folder if its run has died, and says whether there was one.
fn sweep(folder: &Path) -> bool {
    let present = fs::symlink_metadata(folder).is_ok_and(|found| found.is_dir());
    if present && let Ok(Some(lock)) = try_lock(folder) {
        clear(folder, Some(lock));
    }
    present
}

/// The lock goes last, so that no other run takes the folder while it holds anything.
fn clear(folder: &Path, lock: Option<File>) {
    swap::roll_back(folder);
    for item in fs::read_dir(folder).into_iter().flatten().flatten().filter(|item| item.file_name() != "lock")
    {
        fs::remove_file(item.path()).or_else(|_| fs::remove_dir_all(item.path())).ok();
    }
    fs::remove_file(folder.join("lock")).ok();
    drop(lock);
    fs::remove_dir(folder).ok();
}
