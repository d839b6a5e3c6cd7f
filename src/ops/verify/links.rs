//! The other archives that a tileset reaches into.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::Check;
use crate::base::{ErrorKind, Finding, Key, Result};
use crate::container::{Entry, Format, Source, search};
use crate::formats::{ReadOptions, detect};
use crate::storage::Location;
use crate::tileset::uri::Target;
use crate::tileset::walk::{Link, Unresolved};

/// Each holds a file open.
const MOST_OPEN: usize = 32;

pub struct Links<'a> {
    check: Check<'a>,
    format: Format,
    entries: &'a [Entry],
    open: HashMap<String, Result<Arc<dyn Source>, Finding>>,
    /// Those whose indexes have been checked.
    audited: HashSet<String>,
}

impl<'a> Links<'a> {
    pub fn new(check: Check<'a>, format: Format, entries: &'a [Entry]) -> Self {
        Self { check, format, entries, open: HashMap::new(), audited: HashSet::new() }
    }

    /// The archive at `path` from the top of the container, or why it cannot be had.
    pub fn open(&mut self, link: &Link, path: &str) -> Result<Result<Arc<dyn Source>, Finding>> {
        if !self.open.contains_key(path) {
            if self.open.len() >= MOST_OPEN {
                self.open.clear();
            }
            let loaded = self.load(link, path)?;
            self.open.insert(path.into(), loaded);
        }
        Ok(self.open[path].clone())
    }

    /// Whether there is a file at a path that climbs out of the container.
    pub fn exists(&self, path: &str) -> bool {
        locate(self.check.location, self.format, path).is_some_and(|location| location.open().is_ok())
    }

    fn load(&mut self, link: &Link, path: &str) -> Result<Result<Arc<dyn Source>, Finding>> {
        let missing =
            Finding::error("reference-missing", "the archive is missing; add it, or remove the reference");
        let is_outside = path.starts_with("../");
        if is_outside && self.format.capabilities.is_self_contained {
            return Ok(Err(Unresolved::Elsewhere(Target::Outside(path.into())).finding(link)));
        }
        if !is_outside && search(self.entries, path).is_none() {
            return Ok(Err(missing));
        }
        let unchecked = |why: &str| {
            let message =
                format!("{why}, so references into the archive were not checked; verify it by itself");
            Finding::warning("archive-unchecked", message)
        };
        let Some(location) = locate(self.check.location, self.format, path) else {
            return Ok(Err(unchecked("it lies inside this container")));
        };
        let invalid = |why: &str| Finding::error("archive-invalid", format!("{why}; verify it by itself"));
        let opened = detect::open(&location, &ReadOptions::default(), self.check.job);
        // Asking for a key that is absent makes it compare its index with its directory.
        let opened = opened.and_then(|source| match self.audited.insert(path.into()) {
            true => source.find(&Key::MANIFEST).map(|_| source),
            false => Ok(source),
        });
        Ok(match opened {
            Ok(source) if source.doubts().index.is_some() => {
                self.check.findings.add(link.about(path, invalid("its index is missing or stale")));
                Ok(source)
            }
            Ok(source) => Ok(source),
            Err(error) if error.kind() == ErrorKind::NotFound => Err(missing),
            Err(error) if error.kind() == ErrorKind::Permission => Err(unchecked(error.cause())),
            Err(error) if error.is_about_data() => Err(invalid(error.cause())),
            Err(error) => return Err(error),
        })
    }
}

/// Where a path from the top of a container leads, if that is not into a container's own file.
fn locate(container: &Location, format: Format, path: &str) -> Option<Location> {
    if format.capabilities.is_folder {
        container.join(path).ok()
    } else {
        Some(container.beside(path.strip_prefix("../")?))
    }
}
