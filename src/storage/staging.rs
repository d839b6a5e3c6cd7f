//! An output is built in a hidden folder beside its destination, and moved into place when it is whole.
//!
//! That folder, `.NAME.tilecask-N`, holds a file that stays locked while its process lives. So the next
//! run can tell what a killed run left from what a live one is using, without listing the parent.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use super::{Location, swap};
use crate::base::{Context, Error, ErrorKind, Job, Result};

const MARK: &str = ".tilecask-";
/// How many runs can write to one destination at once.
const SLOTS: u32 = 64;
/// The slots that are always checked for leftovers. Later ones are checked until one is absent.
const SWEPT: u32 = 4;

/// Where an output goes.
#[derive(Clone, Debug)]
pub struct Destination {
    pub location: Location,
    /// Whether an existing output may be replaced.
    pub overwrite: bool,
}

impl Destination {
    fn taken(&self) -> Error {
        let cause = "it already exists; use --force (overwrite=True) to replace it";
        Error::new(ErrorKind::Exists, cause).in_file(&self.location)
    }

    /// The real path: a link is written through, not replaced.
    fn resolve(&self) -> Result<PathBuf> {
        let Location::Path(path) = &self.location;
        if fs::symlink_metadata(path).is_ok() {
            return fs::canonicalize(path).in_file(&self.location);
        }
        Ok(std::path::absolute(path).in_file(&self.location)?.components().collect())
    }

    /// Fails if a file cannot be published here.
    pub fn check_file(&self) -> Result<()> {
        match fs::metadata(self.resolve()?) {
            Ok(existing) if !existing.is_file() => {
                Err(Error::new(ErrorKind::Exists, "it exists and is not a regular file")
                    .in_file(&self.location))
            }
            Ok(_) if !self.overwrite => Err(self.taken()),
            _ => Ok(()),
        }
    }

    /// Fails if a folder cannot be published here. An empty one may always be filled.
    ///
    /// `replaces` says whether the new folder has a file at a relative path with forward slashes.
    pub fn check_folder(&self, replaces: &dyn Fn(&str) -> bool) -> Result<()> {
        let path = self.resolve()?;
        let exists = |cause: String| Err(Error::new(ErrorKind::Exists, cause).in_file(&self.location));
        match fs::metadata(&path) {
            Err(_) => return Ok(()),
            Ok(existing) if !existing.is_dir() => return exists("it exists and is not a folder".into()),
            Ok(_) => {}
        }
        let mut strays = Vec::new();
        let mut folders = vec![(path, String::new())];
        while let Some((folder, prefix)) = folders.pop() {
            for item in fs::read_dir(&folder).in_file(folder.display())? {
                let item = item.in_file(folder.display())?;
                let name = format!("{prefix}{}", item.file_name().to_string_lossy());
                if is_staging_name(&name) && prefix.is_empty() {
                    continue;
                } else if !self.overwrite {
                    return Err(self.taken());
                } else if item.file_type().in_file(folder.display())?.is_dir() {
                    folders.push((item.path(), name + "/"));
                } else if !replaces(&name) {
                    strays.push(name);
                }
            }
        }
        if strays.is_empty() {
            return Ok(());
        }
        strays.sort();
        let strays = crate::base::text::some_of(strays);
        exists(format!(
            "the folder holds files that the new output would not replace, so it is left alone: {strays}"
        ))
    }
}

/// Whether a file name is that of a staging folder.
pub fn is_staging_name(name: &str) -> bool {
    name.starts_with('.') && name.rsplit_once(MARK).is_some_and(|(_, slot)| slot.parse::<u32>().is_ok())
}

/// An output that is not yet published. Dropping it removes every trace of it.
pub struct Staged {
    destination: Destination,
    name: String,
    target: PathBuf,
    /// The staging folder.
    folder: PathBuf,
    /// The output, inside `folder`.
    path: PathBuf,
    folder_size: Option<u64>,
    lock: Option<File>,
    /// Parents of the target that we made, deepest first.
    made: Vec<PathBuf>,
    /// A forked child must not clean up its parent's work.
    owner: u32,
}

impl Staged {
    /// Reserves a place for a file, which the caller then creates at `path`.
    pub fn file(destination: &Destination) -> Result<Self> {
        destination.check_file()?;
        let target = destination.resolve()?;
        Self::claim(destination, target.parent().unwrap_or(&target), &target)
    }

    /// Creates an empty folder at `path`.
    pub fn folder(destination: &Destination) -> Result<Self> {
        let target = destination.resolve()?;
        let beside = || Self::claim(destination, target.parent().unwrap_or(&target), &target);
        let inside = || Self::claim(destination, &target, &target);
        let staged = match target.is_dir() {
            true if swap::must_stay(&target) => inside(),
            true => beside().or_else(|_| inside()),
            false => beside(),
        }?;
        fs::create_dir(&staged.path).in_file(&staged.name)?;
        Ok(staged)
    }

    fn claim(destination: &Destination, parent: &Path, target: &Path) -> Result<Self> {
        let name = destination.location.to_string();
        let cannot = |error: io::Error| Error::from(error).during("cannot write there").in_file(&name);
        let made: Vec<_> =
            parent.ancestors().take_while(|folder| !folder.exists()).map(PathBuf::from).collect();
        if !made.is_empty() {
            fs::create_dir_all(parent).map_err(cannot)?;
        }
        let stem = target.file_name().unwrap_or_default().to_string_lossy();
        let stem: String = stem.char_indices().take_while(|&(at, _)| at < 200).map(|(_, c)| c).collect();
        let slot = |number| parent.join(format!(".{stem}{MARK}{number}"));
        for number in 0..SLOTS {
            if !sweep(&slot(number)) && number + 1 >= SWEPT {
                break;
            }
        }
        for folder in (0..SLOTS).map(slot) {
            if let Some(lock) = occupy(&folder).map_err(cannot)? {
                let (destination, path, owner) =
                    (destination.clone(), folder.join("new"), std::process::id());
                return Ok(Self {
                    destination,
                    name,
                    target: target.into(),
                    folder,
                    path,
                    folder_size: None,
                    lock: Some(lock),
                    made,
                    owner,
                });
            }
        }
        Err(Error::io(format!("{SLOTS} other runs are writing it")).in_file(name))
    }

    /// The destination, fit for messages.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Where the output lies until it is published.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The bytes of the output so far. Those of a folder are as its writer recorded them.
    pub fn size(&self) -> u64 {
        self.folder_size.unwrap_or_else(|| fs::metadata(&self.path).map_or(0, |file| file.len()))
    }

    pub fn with_folder_size(mut self, bytes: u64) -> Self {
        self.folder_size = Some(bytes);
        self
    }

    /// A nameless file on the same disk, for data that must wait.
    pub fn scratch_file(&self) -> Result<File> {
        tempfile::tempfile_in(&self.folder).in_file(&self.name)
    }

    /// Makes the output durable and moves it into place.
    pub fn publish(mut self, job: &Job) -> Result<()> {
        let is_folder = self.path.is_dir();
        swap::sync(&self.path, is_folder)
            .map_err(|error| Error::from(error).during("cannot write").in_file(&self.name))?;
        job.checkpoint()?;
        let moved = if is_folder {
            // Files may have arrived since the work began.
            self.destination.check_folder(&|name| self.path.join(name).is_file())?;
            swap::folder(&self.path, &self.target, &self.folder)
        } else {
            swap::file(&self.path, &self.target, self.destination.overwrite)
        };
        match moved {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                return Err(self.destination.taken());
            }
            moved => moved.in_file(&self.name)?,
        }
        let made = std::mem::take(&mut self.made);
        let holders = made.iter().chain([&self.target]).filter_map(|path| path.parent());
        for folder in holders.chain(self.folder.parent().filter(|parent| *parent == self.target)) {
            swap::sync_names(folder).in_file(&self.name)?;
        }
        Ok(())
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if self.owner == std::process::id() {
            clear(&self.folder, self.lock.take());
            self.made.iter().try_for_each(fs::remove_dir).ok();
        }
    }
}

/// Locks the folder's lock file. `None` if a live run holds it, or has just removed it.
fn try_lock(folder: &Path) -> io::Result<Option<File>> {
    let path = folder.join("lock");
    let file = match File::options().read(true).write(true).create(true).truncate(false).open(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        opened => opened?,
    };
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => return Ok(None),
        Err(TryLockError::Error(error)) => return Err(io::Error::new(io::ErrorKind::Unsupported, error)),
        Ok(()) => {}
    }
    let held = same_file::Handle::from_file(file.try_clone()?)?;
    Ok(same_file::Handle::from_path(&path).is_ok_and(|named| named == held).then_some(file))
}

/// Takes a free slot.
fn occupy(folder: &Path) -> io::Result<Option<File>> {
    match fs::create_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return Ok(None),
        created => created?,
    }
    match try_lock(folder) {
        // On a disk without locks the slot is still ours, since no one can prove it dead.
        Err(error) if error.kind() == io::ErrorKind::Unsupported => File::open(folder.join("lock")).map(Some),
        Err(error) => {
            clear(folder, None);
            Err(error)
        }
        locked => locked,
    }
}

/// Removes a slot if its run is dead, and says whether there was one.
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
