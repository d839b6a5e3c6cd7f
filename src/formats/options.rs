//! What a reader may be told beside the file's name.

use std::collections::HashSet;
use std::path::PathBuf;

use super::zip::names::CodePage;
use crate::base::Findings;
use crate::container::Source;

#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// The encoding of zip names that do not declare one.
    pub name_encoding: Option<CodePage>,
    pub mentions: Option<Mentions>,
    /// An output that must not be read as part of an input folder.
    pub output: Option<PathBuf>,
    /// If set, what would stop the listing is reported here and left out of it.
    pub faults: Option<Findings>,
    /// Paths in a folder that the user has left out, so that it is no error if they cannot be listed.
    pub excluded: globset::GlobSet,
}

/// The path segments that a container's files refer to, which settle what a doubtful name means.
///
/// Finding them is the work of a higher layer, so it is passed down.
#[derive(Clone, Copy, Debug)]
pub struct Mentions {
    /// Percent-decoded.
    pub names: fn(&dyn Source) -> HashSet<String>,
    /// As written.
    pub spellings: fn(&dyn Source) -> HashSet<String>,
}
