//! An output is built in a hidden folder beside its destination, and moved into place when it is whole.
//! One for a bucket is built in the temporary folder, and then uploaded.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::remote::FolderUpload;
use super::scratch_dir::{ScratchDir, is_staging_name};
use super::{LocalFile, Location, Version, flush, remote, swap};
use crate::base::{Context, Error, ErrorKind, Finding, Job, Key, Result};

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
        let Location::Path(path) = &self.location else {
            let cause = "an http(s):// URL cannot be written; give a path or an s3:// URL";
            return Err(Error::usage(cause).in_file(&self.location));
        };
        if fs::symlink_metadata(path).is_ok() {
            return fs::canonicalize(path).in_file(&self.location);
        }
        Ok(std::path::absolute(path).in_file(&self.location)?.components().collect())
    }

    /// `None` unless it is on S3.
    fn folder_upload(&self) -> Option<FolderUpload> {
        Some(FolderUpload { to: self.location.as_remote_folder()?, overwrite: self.overwrite })
    }

    /// What `check_folder` cannot tell without the bytes, and a dry run must therefore say.
    pub fn doubt_of_folder(&self) -> Result<Option<Finding>> {
        self.folder_upload().map_or(Ok(None), |upload| upload.doubt())
    }

    /// Fails if a file cannot be published here.
    pub fn check_file(&self) -> Result<()> {
        if let Location::Remote(object) = &self.location {
            return if object.is_taken(self.overwrite)? && !self.overwrite {
                Err(self.taken())
            } else {
                Ok(())
            };
        }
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
        if let Some(upload) = self.folder_upload() {
            return upload.check(replaces);
        }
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

/// An output that is not yet published. Dropping it removes every trace of it.
pub struct Staged {
    destination: Destination,
    name: String,
    target: PathBuf,
    scratch_dir: ScratchDir,
    /// The output, inside `scratch_dir`.
    path: PathBuf,
    folder_size: Option<u64>,
    is_flushed: bool,
    verifies_upload: bool,
    /// The version that the output was made from, and alone may replace.
    replaced: Option<Version>,
    /// The files of the old folder that the user has asked to remove, sorted.
    removed: Vec<Key>,
    /// Parents of the target that we made, deepest first.
    made: Vec<PathBuf>,
}

impl Staged {
    /// Reserves a place for a file, which the caller then creates at `path`.
    pub fn file(destination: &Destination) -> Result<Self> {
        destination.check_file()?;
        if destination.location.as_path().is_none() {
            return Self::temporary(destination);
        }
        let target = destination.resolve()?;
        Self::claim(destination, target.parent().unwrap_or(&target), &target)
    }

    /// Creates an empty folder at `path`.
    pub fn folder(destination: &Destination) -> Result<Self> {
        if destination.folder_upload().is_some() {
            let staged = Self::temporary(destination)?;
            return fs::create_dir(&staged.path).in_file(&staged.name).map(|()| staged);
        }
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

    fn temporary(destination: &Destination) -> Result<Self> {
        let scratch_dir = ScratchDir::temporary().in_file(&destination.location)?;
        Ok(Self::within(scratch_dir, destination, PathBuf::new(), Vec::new()))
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
        let scratch_dir = ScratchDir::claim(parent, &stem).map_err(cannot)?;
        Ok(Self::within(scratch_dir, destination, target.into(), made))
    }

    fn within(
        scratch_dir: ScratchDir,
        destination: &Destination,
        target: PathBuf,
        made: Vec<PathBuf>,
    ) -> Self {
        let (name, path) = (destination.location.to_string(), scratch_dir.folder().join("new"));
        Self {
            destination: destination.clone(),
            name,
            target,
            scratch_dir,
            path,
            folder_size: None,
            is_flushed: false,
            verifies_upload: false,
            replaced: None,
            removed: Vec::new(),
            made,
        }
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

    /// Makes a folder for S3 be read back from there, as it goes up.
    pub fn verify_upload(&mut self) {
        self.verifies_upload = true;
    }

    /// Asks a bucket to take the output only in place of that version, and lets a folder lose the `removed` files.
    pub fn replacing(mut self, version: Option<&Version>, removed: &[Key]) -> Self {
        (self.replaced, self.removed) = (version.cloned(), removed.to_vec());
        self
    }

    /// A nameless file on the same disk, for data that must wait.
    pub fn scratch_file(&self) -> Result<File> {
        tempfile::tempfile_in(self.scratch_dir.folder()).in_file(&self.name)
    }

    /// Makes the finished output durable, or warns that its disk cannot. Publishing does it, if nothing has.
    pub fn flush(&mut self, job: &Job) -> Result<()> {
        if self.is_flushed || self.destination.location.as_path().is_none() {
            return Ok(());
        }
        let cannot = |error: io::Error| Error::from(error).during("cannot write").in_file(&self.name);
        if !flush::all(&self.path).map_err(cannot)? {
            let message = "its disk cannot flush files, so a crash or a power cut may yet damage the output";
            job.note(Finding::warning("not-flushed", message));
        }
        self.is_flushed = true;
        Ok(())
    }

    /// Makes the output durable and moves it into place.
    pub fn publish(self, job: &Job) -> Result<()> {
        self.publish_if(&|| Ok(()), job)
    }

    /// `publish`, unless `last_check` fails. It is called just before the output becomes visible.
    pub fn publish_if(mut self, last_check: &dyn Fn() -> Result<()>, job: &Job) -> Result<()> {
        if let Some(upload) = self.destination.folder_upload().filter(|_| self.path.is_dir()) {
            job.checkpoint()?;
            last_check()?;
            return upload.run(&self.path, self.verifies_upload, job).in_file(&self.name);
        }
        if let Location::Remote(object) = &self.destination.location {
            let may_appear = || {
                job.checkpoint()?;
                last_check()?;
                if self.destination.overwrite { Ok(()) } else { self.destination.check_file() }
            };
            return remote::upload(
                &LocalFile::open(&self.path)?,
                object,
                self.replaced.as_ref(),
                job,
                &may_appear,
            )
            .in_file(&self.name);
        }
        self.flush(job)?;
        job.checkpoint()?;
        last_check()?;
        let moved = if self.path.is_dir() {
            // Files may have arrived since the work began.
            self.destination
                .check_folder(&|name| self.path.join(name).is_file() || Key::is_among(&self.removed, name))?;
            swap::folder(&self.path, &self.target, self.scratch_dir.folder())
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
        for folder in
            holders.chain(self.scratch_dir.folder().parent().filter(|parent| *parent == self.target))
        {
            flush::names(folder).in_file(&self.name)?;
        }
        Ok(())
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if self.scratch_dir.release() {
            self.made.iter().try_for_each(fs::remove_dir).ok();
        }
    }
}
