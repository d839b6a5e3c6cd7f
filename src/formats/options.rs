//! What a reader may be told beside the file's name.

use std::collections::HashSet;
use std::fmt::Debug;
use std::path::PathBuf;

use super::zip::names::CodePage;
use crate::base::{Findings, Job, Key, Result};
use crate::container::Source;

#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// The encoding of zip names that do not declare one.
    pub name_encoding: Option<CodePage>,
    pub referenced: Option<ReferencedNames>,
    /// An output that must not be read as part of an input folder.
    pub output: Option<PathBuf>,
    /// Whether `Source::require_unchanged` will be called before anything that was read is put to use.
    pub is_for_output: bool,
    /// If set, what would stop the listing is reported here and left out of it.
    pub faults: Option<Findings>,
    /// Whether to go to any length to reach the entries, such as copying the whole file.
    pub is_repair: bool,
    /// Whether the user has asked for the keys as stored, with nothing stripped, left out or added.
    pub is_exact: bool,
    /// Paths in a folder that the user has left out, so that it is no error if they cannot be listed.
    pub excluded: globset::GlobSet,
}

impl ReadOptions {
    /// The keys that a container's files refer to, whether or not it has them.
    pub fn referenced_keys(&self, source: &dyn Source, job: &Job) -> Result<HashSet<Key>> {
        self.referenced.map_or_else(|| Ok(HashSet::new()), |referenced| (referenced.keys)(source, job))
    }
}

/// The names that a container's files refer to, which settle what a doubtful name means.
///
/// Finding them is the work of a higher layer, so it is passed down.
#[derive(Clone, Copy, Debug)]
pub struct ReferencedNames {
    /// Path segments, percent-decoded.
    pub names: fn(&dyn Source) -> HashSet<String>,
    /// Path segments, as written.
    pub spellings: fn(&dyn Source) -> HashSet<String>,
    pub keys: fn(&dyn Source, &Job) -> Result<HashSet<Key>>,
}
