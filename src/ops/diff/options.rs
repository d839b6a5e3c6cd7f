//! What `diff` takes and gives.

use serde::{Deserialize, Serialize};

use crate::base::Key;
use crate::storage::Location;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct DiffOptions {
    /// Whether files are compared without their gzip layers.
    pub decode: bool,
    pub name_encoding: Option<String>,
    /// Where to write a patch from the first to the second.
    #[serde(skip)]
    pub patch: Option<Location>,
    /// Whether that may replace a file.
    pub overwrite: bool,
}

/// The lists are sorted.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Diff {
    /// In the second container only.
    pub added: Vec<Key>,
    /// In the first container only.
    pub removed: Vec<Key>,
    pub changed: Vec<Key>,
    pub unchanged: u64,
}

impl Diff {
    pub fn is_empty(&self) -> bool {
        self.added.is_empty() && self.removed.is_empty() && self.changed.is_empty()
    }
}
