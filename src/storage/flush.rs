//! Making an output durable, as far as its disk allows.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::{process, thread};

/// A thread that flushes a file while it is being written, so that the drive's cache is nearly empty at the end.
///
/// Dropping it ends the thread without waiting.
pub struct EarlyFlush {
    requests: SyncSender<()>,
    /// It disconnects when the thread ends.
    failure: Receiver<io::Error>,
    /// A forked child lacks the thread.
    process: u32,
}

impl EarlyFlush {
    /// `None` if there is no descriptor or thread to spare, or if a flush might hold up the writing, as on Windows.
    pub fn start(file: &File) -> Option<Self> {
        let file = cfg!(target_os = "linux").then(|| file.try_clone().ok())??;
        let ((requests, requested), (failed, failure)) = (mpsc::sync_channel(1), mpsc::channel());
        let flush = move || {
            let mut flushes = requested.iter().map(|()| first_supported(&file, &[File::sync_data]));
            if let Some(Err(error)) = flushes.find(|flushed| !matches!(flushed, Ok(true))) {
                failed.send(error).ok();
            }
        };
        thread::Builder::new().spawn(flush).ok().map(|_| Self { requests, failure, process: process::id() })
    }

    /// Starts a flush, after any that is under way. Requests do not pile up.
    pub fn request(&self) {
        self.requests.try_send(()).ok();
    }

    /// The system reports a failure to write only once, so the closing flush would miss one that was met here.
    pub fn finish(self) -> io::Result<()> {
        drop(self.requests);
        if self.process != process::id() { Ok(()) } else { self.failure.recv().map_or(Ok(()), Err) }
    }
}

/// Flushes a file, or a folder and all in it, to disk. `false` if that disk has no way to flush a file.
pub fn all(path: &Path) -> io::Result<bool> {
    let open = |file: &Path| File::options().write(true).open(file);
    if !path.is_dir() {
        return first_supported(&open(path)?, &[File::sync_all, plain_fsync, File::sync_data]);
    }
    let (mut files, mut folders, mut listed) = (Vec::new(), vec![path.to_path_buf()], 0);
    while let Some(folder) = folders.get(listed) {
        listed += 1;
        for item in fs::read_dir(folder)? {
            let item = item?;
            if item.file_type()?.is_dir() {
                folders.push(item.path())
            } else {
                files.push(item.path())
            }
            // One flush of the whole disk is far quicker than one for each of many files.
            #[cfg(target_os = "linux")]
            if files.len() + folders.len() == 65
                && first_supported(&File::open(path)?, &[|folder| Ok(rustix::fs::syncfs(folder)?)])?
            {
                return Ok(true);
            }
        }
    }
    for file in &files {
        // The folder's own flush drains the drive's cache once for all.
        if !first_supported(&open(file)?, &[plain_fsync, File::sync_data])? {
            return Ok(false);
        }
    }
    folders.iter().try_for_each(|folder| names(folder)).map(|()| true)
}

/// Flushes a folder's own list of names, where the system can.
pub fn names(folder: &Path) -> io::Result<()> {
    match File::open(folder).and_then(|folder| first_supported(&folder, &[File::sync_all, plain_fsync])) {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
        flushed => flushed.map(drop),
    }
}

/// Tries each way in turn. Any other failure than a lack of support means that bytes may be lost.
fn first_supported(file: &File, ways: &[fn(&File) -> io::Result<()>]) -> io::Result<bool> {
    for flush in ways {
        match flush(file) {
            Err(error) if is_unsupported(&error) => {}
            flushed => return flushed.map(|()| true),
        }
    }
    Ok(false)
}

fn is_unsupported(error: &io::Error) -> bool {
    #[cfg(unix)]
    let codes = [libc::ENOTSUP, libc::EOPNOTSUPP, libc::ENOTTY];
    // ERROR_INVALID_FUNCTION and ERROR_NOT_SUPPORTED.
    #[cfg(not(unix))]
    let codes = [1, 50];
    matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported)
        || error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

/// On macOS `sync_all` is `F_FULLFSYNC`, which also drains the drive's cache, and which SMB shares refuse.
fn plain_fsync(file: &File) -> io::Result<()> {
    #[cfg(unix)]
    return Ok(rustix::io::retry_on_intr(|| rustix::fs::fsync(file))?);
    #[cfg(not(unix))]
    file.sync_all()
}
