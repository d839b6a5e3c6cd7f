//! A location that has been opened. Every later read goes through it, so all see one file.

use std::path::Path;
use std::sync::Arc;

use crate::base::{Error, Result};
use crate::codec::gzip;
use crate::storage::{Blob, Location};

/// Enough to tell any format. A remote file has fetched this much on opening.
const HEAD: u64 = 4096;

#[derive(Clone)]
pub struct Opened {
    pub location: Location,
    /// `None` for a folder.
    blob: Option<Arc<dyn Blob>>,
    /// The file's first bytes.
    pub head: Arc<[u8]>,
}

impl Opened {
    pub fn new(location: &Location) -> Result<Self> {
        let blob = location.open_unless_folder()?;
        let head = blob.as_ref().map(|blob| blob.read_up_to(0, HEAD)).transpose()?.unwrap_or_default();
        Ok(Self { location: location.clone(), blob, head: head.into() })
    }

    /// A folder that cannot be opened as one, since it is on a web host.
    pub fn hosted_folder(location: Location) -> Self {
        Self { location, blob: None, head: Arc::default() }
    }

    pub fn is_folder(&self) -> bool {
        self.blob.is_none()
    }

    /// Whether the whole file is a gzip or zstd stream.
    pub fn is_compressed(&self) -> bool {
        gzip::is_gzip(&self.head) || self.head.starts_with(&[0x28, 0xb5, 0x2f, 0xfd])
    }

    /// The same location, read through `blob`.
    pub fn through(self, blob: Arc<dyn Blob>) -> Result<Self> {
        Ok(Self { head: blob.read_up_to(0, HEAD)?.into(), blob: Some(blob), ..self })
    }

    /// The path, if it is a folder on this machine.
    pub fn folder(&self) -> Option<&Path> {
        self.location.as_path().filter(|_| self.blob.is_none())
    }

    /// Fails for a folder.
    pub fn blob(&self) -> Result<&Arc<dyn Blob>> {
        self.blob
            .as_ref()
            .ok_or_else(|| Error::unsupported("it is not a regular file").in_file(&self.location))
    }
}
