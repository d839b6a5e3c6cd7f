//! A patch: a plain zip of the files that are new or changed, and a manifest.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use super::zip;
use crate::base::{Context, Error, Key, Result};
use crate::codec::digest::Digest;
use crate::container::{Format, Source};

pub const FORMAT: Format = zip::FORMAT;
pub const MANIFEST: &str = "tilecask-patch.json";
const VERSION: u64 = 1;

/// Each digest is a SHA-256 in lower-case hexadecimal.
#[derive(Serialize, Deserialize)]
pub struct PatchManifest {
    version: u64,
    /// `content_digest` of the container that the patch applies to.
    pub before: String,
    /// The same, of the result.
    pub after: String,
    /// The keys that go, with the digests of their files.
    pub removed: BTreeMap<String, String>,
    /// The files that the patch holds.
    pub files: BTreeMap<String, FileChange>,
}

#[derive(Serialize, Deserialize)]
pub struct FileChange {
    /// `None` for a new file.
    pub before: Option<String>,
    pub after: String,
}

/// Of all of a container's files, however it stores them. They come sorted by key.
///
/// It is the digest of the list that `sha256sum --zero` prints of them.
pub fn content_digest<'a>(files: impl IntoIterator<Item = (&'a Key, Digest)>) -> String {
    let mut state = Sha256::new();
    for (key, digest) in files {
        for piece in [&digest.hex()[..], b"  ", key.as_bytes(), b"\0"] {
            state.update(piece);
        }
    }
    Digest::from(state).to_string()
}

impl PatchManifest {
    /// With no files or removals yet.
    pub fn new(before: String, after: String) -> Self {
        Self { version: VERSION, before, after, removed: BTreeMap::new(), files: BTreeMap::new() }
    }

    /// `None` if the container is no patch.
    pub fn read(source: &dyn Source) -> Result<Option<Self>> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u64,
        }
        let Some(entry) = source.find(&Key::new(MANIFEST)?)? else { return Ok(None) };
        let (bytes, damaged) = (source.read_document(&entry)?, |error| {
            Error::invalid(format!("it is not the manifest of a patch: {error}"))
        });
        let manifest = match serde_json::from_slice(&bytes).map_err(damaged) {
            Ok(Versioned { version: VERSION }) => serde_json::from_slice(&bytes).map_err(damaged),
            Ok(Versioned { version }) => Err(Error::unsupported(format!(
                "the patch has version {version}, and this tilecask reads {VERSION}; upgrade tilecask"
            ))),
            Err(error) => Err(error),
        };
        manifest.map(Some).in_entry(MANIFEST).in_file(source.name())
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        serde_json::to_vec_pretty(self).map_err(|error| Error::invalid(error.to_string()))
    }
}
