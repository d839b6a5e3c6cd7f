//! Telling one version of a file or object from the next.

use std::fmt::{self, Display};
use std::fs::Metadata;
use std::time::UNIX_EPOCH;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::base::Error;

/// It changes when the file is replaced or written to. Compare two, or keep one as JSON or as text.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Version {
    pub size: u64,
    /// A file's times and inode, or an object's ETag.
    pub(super) mark: String,
}

impl Version {
    pub(super) fn of_object(size: u64, etag: &str) -> Self {
        Self { size, mark: etag.trim_start_matches("W/").trim_matches('"').into() }
    }

    /// A number that changes with the version, or zero if the size says all that is known.
    pub fn stamp(&self) -> u64 {
        let digest = Sha256::digest(&self.mark);
        let stamp = digest.first_chunk().filter(|_| self.size > 0 && !self.is_vague());
        stamp.map_or(0, |bytes| u64::from_le_bytes(*bytes))
    }

    /// Whether only the size is known, as from a server that sends neither an ETag nor a date.
    pub fn is_vague(&self) -> bool {
        matches!(self.mark.as_str(), "" | "0")
    }
}

/// The error for an edit whose file is no longer the version that the edit started from.
pub(super) fn overtaken() -> Error {
    Error::io("something else changed it during the edit, so it is left as it is")
}

impl From<&Metadata> for Version {
    fn from(file: &Metadata) -> Self {
        let modified = file.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        #[cfg(unix)]
        let inode = {
            // Its time of change moves even when a program puts the time of modification back.
            use std::os::unix::fs::MetadataExt;
            format!("{:x}-{:x}.{:x}", file.ino(), file.ctime(), file.ctime_nsec())
        };
        #[cfg(not(unix))]
        let inode = 0;
        Self { size: file.len(), mark: format!("{:x}-{inode}", modified.unwrap_or_default().as_nanos()) }
    }
}

impl Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:x}-{}", self.size, self.mark)
    }
}
