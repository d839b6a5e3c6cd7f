//! What a walk tells its caller, and how the caller steers it.

use std::fmt::Display;
use std::sync::Arc;

use super::place::{Address, Anchor, Tile};
use crate::base::{Error, ErrorKind, Finding, Result, Severity};
use crate::container::{Entry, Source};
use crate::tileset::subtree::Subtree;
use crate::tileset::uri::Target;
use crate::tileset::{Document, Role, Scan};

/// One reference.
#[derive(Clone, Debug)]
pub struct Link {
    /// `None` for the root tileset, where the walk starts.
    pub referrer: Option<Address>,
    /// As written, or as a template gave it.
    pub uri: String,
    pub role: Role,
}

impl Link {
    /// Gives a finding the file that it is about, and this link's referrer.
    pub fn about(&self, file: impl Display, finding: Finding) -> Finding {
        Finding { referrer: self.referrer.as_ref().map(Address::to_string), ..finding.at(file) }
    }
}

/// Why a reference leads to no file.
#[derive(Clone, Debug)]
pub enum Unresolved {
    Missing(Address),
    /// `Outside`, `Absolute` or `Invalid`, or an `Archive` that the visitor did not open.
    Elsewhere(Target),
}

impl Unresolved {
    /// Whether the reference climbs out of the container.
    pub fn is_outside(&self) -> bool {
        matches!(self, Self::Elsewhere(Target::Outside(_)))
    }

    pub fn finding(&self, link: &Link) -> Finding {
        let uri = &link.uri;
        let (file, finding) = match self {
            Self::Missing(file) if link.referrer.is_none() => (
                file.to_string(),
                Finding::error(
                    "root-missing",
                    "the root tileset is missing; add it, or name another with `tilecask convert --root`",
                ),
            ),
            Self::Missing(file) => (
                file.to_string(),
                Finding::error("reference-missing", "it is missing; add it, or remove the reference"),
            ),
            Self::Elsewhere(Target::Outside(path) | Target::Archive { archive: path, .. }) => (
                path.clone(),
                Finding::new(
                    // Clients may have no use for what an extension names.
                    if link.role == Role::Extension { Severity::Warning } else { Severity::Error },
                    "reference-outside",
                    "it lies outside the container; move it in, or pack from a folder above both",
                ),
            ),
            Self::Elsewhere(Target::Absolute) => (
                // A query may hold a token.
                crate::tileset::uri::path_of(uri).into(),
                Finding::warning(
                    "reference-absolute",
                    "the reference is absolute, so it was not checked and will not move with the tileset; make it relative",
                ),
            ),
            Self::Elsewhere(_) => (
                uri.clone(),
                Finding::error(
                    "reference-invalid",
                    "the reference is empty, or cannot name a file; correct it",
                ),
            ),
        };
        link.about(file, finding)
    }
}

/// What to do with a file that a link has led to.
pub enum Follow {
    Skip,
    /// Read it, if its role is one that can refer to more and it has not been read yet.
    Read,
    /// Use this scan of it in place of reading.
    Known(Scan),
}

/// The calls come on the caller's thread, in an order that does not depend on the number of threads.
/// A parent comes before its children.
pub trait Visitor {
    /// A tileset JSON, before its tiles.
    fn tileset(&mut self, _file: &Address, _document: &Document) -> Result<()> {
        Ok(())
    }

    /// False prunes the tile: neither its contents nor its descendants are visited, or even looked up.
    fn tile(&mut self, _tile: &Tile<'_>) -> Result<bool> {
        Ok(true)
    }

    /// A subtree, after the tile at its root and before the rest.
    fn subtree(&mut self, _file: &Address, _root: &Tile<'_>, _subtree: &Subtree) -> Result<()> {
        Ok(())
    }

    /// Once for each tile that is kept, when the URIs of its contents are known: in an implicit tree, after its
    /// subtree. Only those that are left in `uris` are looked up.
    fn contents(&mut self, _tile: &Anchor, _uris: &mut Vec<String>) -> Result<()> {
        Ok(())
    }

    /// A tile's content that has been found, just before `file`. The tile may be kept, for its lineage.
    fn content(&mut self, _tile: &Anchor, _file: &Address) -> Result<()> {
        Ok(())
    }

    /// A subtree's file that has been found, just before `file`, with the tile at its root.
    fn subtree_file(&mut self, _root: &Anchor, _file: &Address) -> Result<()> {
        Ok(())
    }

    /// A file that is needed, once for each link to it.
    fn file(&mut self, _link: &Link, _file: &Address, _entry: &Entry) -> Result<Follow> {
        Ok(Follow::Read)
    }

    /// A content or a model that has been read, before its findings and references.
    fn scanned(&mut self, _file: &Address, _scan: &Scan) -> Result<()> {
        Ok(())
    }

    /// Opens the archive that `link` reaches into, at `path` from the top of the container that is walked.
    ///
    /// After `None`, it may be asked for a second place where that archive could lie.
    fn archive(&mut self, _link: &Link, _path: &str) -> Result<Option<Arc<dyn Source>>> {
        Ok(None)
    }

    fn unresolved(&mut self, link: &Link, why: &Unresolved) -> Result<()> {
        self.finding(why.finding(link))
    }

    /// Something is wrong, and what lies beyond it may go unvisited. By default an error ends the walk.
    fn finding(&mut self, finding: Finding) -> Result<()> {
        fail_on_error(finding)
    }
}

/// Ends a walk at a finding that is an error.
pub fn fail_on_error(finding: Finding) -> Result<()> {
    if finding.severity < Severity::Error {
        return Ok(());
    }
    let kind = if finding.code == "limit-exceeded" { ErrorKind::Limit } else { ErrorKind::Invalid };
    let referrer = finding.referrer.map(|referrer| format!(" (referred to by '{referrer}')"));
    let error = Error::new(kind, finding.message + &referrer.unwrap_or_default());
    Err(error.in_entry(finding.key.unwrap_or_default()))
}
