//! Files that an overlay adds to a container.

use std::fmt::Debug;
use std::sync::Arc;

use crate::base::{Error, Result};
use crate::storage::{Blob, Location, Version, changed};

/// A file that is in no container.
#[derive(Clone)]
pub enum Added {
    /// A new version of the entry that has its key, or a new entry.
    Bytes(Arc<dyn Blob>),
    File(Loose),
}

/// A file that is not yet in an archive, as it was when it was examined.
#[derive(Clone, Debug)]
pub struct Loose {
    pub location: Location,
    version: Version,
}

impl Loose {
    pub fn open(location: &Location) -> Result<(Self, Arc<dyn Blob>)> {
        if location.as_path().is_some_and(|path| path.is_dir()) {
            return Err(Error::unsupported("it is a folder; name the files in it").in_file(location));
        }
        let blob = location.open()?;
        Ok((Self { location: location.clone(), version: blob.version() }, blob))
    }

    pub fn size(&self) -> u64 {
        self.version.size
    }

    pub fn version(&self) -> &Version {
        &self.version
    }

    /// A file that is still being copied would otherwise be archived in part, with a hash to match.
    pub fn require_unchanged(&self) -> Result<Arc<dyn Blob>> {
        let blob = self.location.open()?;
        if blob.version() != self.version {
            return Err(changed().in_file(&self.location));
        }
        Ok(blob)
    }
}

impl Added {
    pub(super) fn size(&self) -> u64 {
        match self {
            Self::Bytes(bytes) => bytes.size(),
            Self::File(file) => file.size(),
        }
    }

    pub(super) fn open(&self) -> Result<Arc<dyn Blob>> {
        match self {
            Self::Bytes(bytes) => Ok(bytes.clone()),
            Self::File(file) => file.require_unchanged(),
        }
    }
}

impl From<Vec<u8>> for Added {
    fn from(bytes: Vec<u8>) -> Self {
        Self::Bytes(Arc::new(bytes))
    }
}
