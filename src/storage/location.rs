//! A path or URL that the user gave.

use std::ffi::OsString;
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Blob, LocalFile};
use crate::base::{Error, Result};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Location {
    Path(PathBuf),
}

/// How to reach a bucket, beside what the `AWS_*` variables say.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Access {
    pub endpoint_url: Option<String>,
    /// Whether requests go unsigned.
    pub anonymous: bool,
}

impl Location {
    pub fn parse(text: impl Into<OsString>, _: &Access) -> Result<Self> {
        let text = text.into();
        if text.is_empty() {
            return Err(Error::usage("a path is empty"));
        }
        Ok(Self::Path(text.into()))
    }

    /// The path, if it is on this machine.
    pub fn as_path(&self) -> Option<&Path> {
        match self {
            Self::Path(path) => Some(path),
        }
    }

    /// The last segment.
    pub fn file_name(&self) -> String {
        match self {
            Self::Path(path) => path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
        }
    }

    /// Opens the file for positioned reads.
    pub fn open(&self) -> Result<Arc<dyn Blob>> {
        match self {
            Self::Path(path) => Ok(Arc::new(LocalFile::open(path)?)),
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
        }
    }
}
