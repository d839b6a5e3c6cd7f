//! A path, URL or open file that the user gave.

use std::ffi::OsString;
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use super::remote::{self, Access, Host, Object, RemoteFile, RemoteFolder};
use super::{Blob, LocalFile, Version};
use crate::base::{Context, Error, ErrorKind, Result};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Location {
    Path(PathBuf),
    Remote(Object),
    Lent(Lent),
}

/// A file that the caller has opened. It can only be read, and has a name but no place.
#[derive(Clone)]
pub struct Lent {
    name: String,
    /// `None` for a file that was looked for beside one.
    blob: Option<Arc<dyn Blob>>,
}

impl fmt::Debug for Lent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.name, f)
    }
}

impl PartialEq for Lent {
    fn eq(&self, other: &Self) -> bool {
        let address = |lent: &Self| lent.blob.as_ref().map(|blob| Arc::as_ptr(blob).cast::<()>());
        self.name == other.name && address(self) == address(other)
    }
}

impl Eq for Lent {}

impl Location {
    pub fn parse(text: impl Into<OsString>, access: &Access) -> Result<Self> {
        let text = text.into();
        if text.is_empty() {
            return Err(Error::usage("a path is empty"));
        }
        if text == "-" {
            return Err(Error::usage(
                "a path cannot be standard input or standard output; a file of that name is ./-",
            ));
        }
        match text.to_string_lossy() {
            url if remote::is_url(&url) => Ok(Self::Remote(Object::parse(&url, access)?)),
            _ => Ok(Self::Path(text.into())),
        }
    }

    pub fn lent(blob: Arc<dyn Blob>) -> Self {
        Self::Lent(Lent { name: blob.name().into(), blob: Some(blob) })
    }

    /// The path, if it is on this machine.
    pub fn as_path(&self) -> Option<&Path> {
        match self {
            Self::Path(path) => Some(path),
            Self::Remote(_) | Self::Lent(_) => None,
        }
    }

    /// An `s3://` URL as a folder, whether or not anything is there.
    pub fn as_remote_folder(&self) -> Option<RemoteFolder> {
        let Self::Remote(object) = self else { return None };
        RemoteFolder::at(object)
    }

    /// The host of an `http(s)://` URL.
    pub fn host(&self) -> Option<Host> {
        let Self::Remote(object) = self else { return None };
        object.host()
    }

    /// The same place. If it is a hosted tileset, an earlier download of it is continued.
    pub fn resuming(&self) -> Self {
        match self.clone() {
            Self::Remote(object) => Self::Remote(object.resuming()),
            other => other,
        }
    }

    /// Whether it is known for a folder without a request: a local one, a bucket, or a prefix with its last slash.
    pub fn is_named_as_folder(&self) -> bool {
        match self {
            Self::Remote(object) => object.is_named_as_folder(),
            _ => self.as_path().is_some_and(Path::is_dir),
        }
    }

    /// Whether a folder is there. On S3, an object of just that name comes first.
    pub fn is_folder(&self) -> Result<bool> {
        match self.as_remote_folder() {
            Some(_) if self.is_named_as_folder() => self.has_objects_below(),
            Some(_) => {
                Ok(self.has_objects_below()? && self.version().ok().flatten().is_none_or(|it| it.size == 0))
            }
            None => Ok(self.is_named_as_folder()),
        }
    }

    /// Keys that may not list are taken to have none.
    fn has_objects_below(&self) -> Result<bool> {
        match self.as_remote_folder().map_or(Ok(false), |folder| folder.exists()) {
            Err(error) if error.kind() == ErrorKind::Permission => Ok(false),
            found => found,
        }
    }

    /// The folder that holds this file, where that can be listed.
    pub fn folder_around(&self) -> Option<Self> {
        match self {
            Self::Path(path) => Some(
                path.parent()
                    .filter(|folder| !folder.as_os_str().is_empty())
                    .unwrap_or(Path::new("."))
                    .into(),
            ),
            _ => self.as_remote_folder().map(|_| self.beside("")),
        }
    }

    /// What lies directly in this folder, in the order of the names.
    pub fn children(&self) -> Result<Vec<Self>> {
        if let Some(folder) = self.as_remote_folder() {
            let mut names = folder.names()?;
            names.sort_by(|a, b| a.trim_end_matches('/').cmp(b.trim_end_matches('/')));
            return Ok(names.iter().map(|name| Self::Remote(folder.object(name))).collect());
        }
        let path = self.as_path().ok_or_else(|| Error::usage("it cannot be listed").in_file(self))?;
        let paths = fs::read_dir(path).and_then(|items| items.map(|item| Ok(item?.path())).collect());
        let mut paths: Vec<PathBuf> = paths.in_file(self)?;
        paths.sort();
        Ok(paths.into_iter().map(Self::Path).collect())
    }

    /// The last segment.
    pub fn file_name(&self) -> String {
        match self {
            Self::Path(path) => path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            Self::Remote(object) => object.file_name(),
            Self::Lent(lent) => Self::from(Path::new(&lent.name)).file_name(),
        }
    }

    /// A file in this folder, or an object under this prefix.
    pub fn join(&self, name: &str) -> Result<Self> {
        match self {
            Self::Path(path) => Ok(Self::Path(path.join(name))),
            Self::Remote(object) => Ok(Self::Remote(object.with(name, false))),
            Self::Lent(_) => Err(Error::usage("a file object is not a folder").in_file(self)),
        }
    }

    /// A file in the folder of this one. A URL keeps its query.
    pub fn beside(&self, name: &str) -> Self {
        match self {
            Self::Path(path) => Self::Path(path.with_file_name(name)),
            Self::Remote(object) => Self::Remote(object.with(name, true)),
            Self::Lent(_) => Self::Lent(Lent { name: name.into(), blob: None }),
        }
    }

    /// The text that `parse` takes, with a URL's query and password. Hand it to a worker; never show it.
    pub fn full_text(&self) -> OsString {
        match self {
            Self::Path(path) => path.into(),
            Self::Remote(object) => object.full_text().into(),
            Self::Lent(lent) => lent.name.clone().into(),
        }
    }

    /// What the wildcards in a path or an `s3://` URL match, sorted. An `http(s)://` URL matches itself.
    pub fn glob(&self) -> Result<Vec<Self>> {
        match self {
            Self::Path(path) => {
                let paths = glob::glob(&path.to_string_lossy())
                    .map_err(|error| Error::usage(format!("bad pattern: {}", error.msg)).in_file(self))?;
                paths.map(|path| path.map(Self::Path).map_err(io::Error::from).in_file(self)).collect()
            }
            Self::Remote(object) => Ok(object.glob()?.into_iter().map(Self::Remote).collect()),
            Self::Lent(_) => Ok(vec![self.clone()]),
        }
    }

    /// The version that is there now, or `None` if nothing is. It costs one `stat`, or one small request.
    pub fn version(&self) -> Result<Option<Version>> {
        match self {
            Self::Path(path) => match fs::metadata(path) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
                found => Ok(Some(Version::from(&found.in_file(self)?))),
            },
            Self::Remote(object) => object.version(),
            Self::Lent(lent) => Ok(lent.blob.as_ref().map(|blob| blob.version())),
        }
    }

    /// The version of a URL that `open` found first, which it costs no request to know.
    pub fn first_opened(&self) -> Option<&Version> {
        match self {
            Self::Remote(object) => object.first_opened.get(),
            Self::Path(_) | Self::Lent(_) => None,
        }
    }

    /// `open`, or `None` for a folder. An object costs no more requests than with `open`.
    pub fn open_unless_folder(&self) -> Result<Option<Arc<dyn Blob>>> {
        if self.is_named_as_folder() {
            return match self.as_remote_folder().map_or(Ok(true), |folder| folder.exists())? {
                true => Ok(None),
                false => {
                    Err(Error::new(ErrorKind::NotFound, "not found: no object lies under it").in_file(self))
                }
            };
        }
        let opened = self.open();
        // Some tools mark a folder with an empty object of its name.
        let may_be_prefix = match &opened {
            Ok(blob) => blob.size() == 0,
            Err(error) => matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Permission),
        };
        match may_be_prefix.then(|| self.has_objects_below()) {
            Some(Ok(true)) => Ok(None),
            // A listing may be forbidden. If it fails otherwise, nothing says that there is no such folder.
            Some(Err(error)) if error.kind() == ErrorKind::Interrupted => Err(error),
            Some(Err(error)) if error.kind() == ErrorKind::Io && opened.is_err() => Err(error),
            _ => opened.map(Some),
        }
    }

    /// Opens the file for positioned reads.
    pub fn open(&self) -> Result<Arc<dyn Blob>> {
        match self {
            Self::Path(path) => Ok(Arc::new(LocalFile::open(path)?)),
            Self::Remote(object) => {
                let file = RemoteFile::open(object)?;
                object.first_opened.get_or_init(|| file.version());
                Ok(Arc::new(file))
            }
            Self::Lent(lent) => lent.blob.clone().ok_or_else(|| {
                Error::new(ErrorKind::NotFound, "a file object has no files beside it").in_file(self)
            }),
        }
    }
}

impl From<&Path> for Location {
    fn from(path: &Path) -> Self {
        Self::Path(path.into())
    }
}

impl Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Path(path) => path.display().fmt(f),
            Self::Remote(object) => object.fmt(f),
            Self::Lent(lent) => lent.name.fmt(f),
        }
    }
}
