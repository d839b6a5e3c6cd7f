//! Finding the references that lead out of a tileset to something that the site does not have.

use std::collections::{BTreeSet, HashMap};

use super::draft::{Draft, Written};
use crate::base::{Finding, Job, Key, Result, text};
use crate::container::Entry;
use crate::tileset::uri::{self, Target};
use crate::tileset::walk::{self, Address, Follow, Link, Unresolved, Visitor};
use crate::tileset::{Kind, Role};

/// Warns of each tileset that has such references.
pub fn check(written: &[Written], draft: &Draft<'_>, job: &Job) -> Result<()> {
    for Written { path, report, .. } in written {
        let (source, quiet) = (draft.open(path, job)?, job.child());
        let is_archive = report.format.capabilities.is_linkable;
        let mut links = Links { path, is_archive, draft, known: HashMap::new(), dangling: BTreeSet::new() };
        walk::walk(&*source, &Key::TILESET, walk::Options::default(), &quiet, &mut links)?;
        if !links.dangling.is_empty() {
            let (count, names) = (links.dangling.len() as u64, text::some_of(&links.dangling));
            let files = text::count(count, "file", "files");
            let message = format!("{path}: it refers to {files} that the site does not have: {names}");
            job.note(Finding::warning("link-unpublished", message));
        }
    }
    Ok(())
}

struct Links<'a> {
    /// Of the tileset in the site, as all these paths are.
    path: &'a str,
    is_archive: bool,
    draft: &'a Draft<'a>,
    /// Whether the site has a file.
    known: HashMap<String, bool>,
    dangling: BTreeSet<String>,
}

impl Visitor for Links<'_> {
    fn file(&mut self, link: &Link, file: &Address, _: &Entry) -> Result<Follow> {
        let may_be_tileset =
            link.role == Role::Content && matches!(Kind::by_name(&file.key), None | Some(Kind::Json));
        Ok(if may_be_tileset || link.role == Role::Subtree { Follow::Read } else { Follow::Skip })
    }

    fn unresolved(&mut self, _: &Link, why: &Unresolved) -> Result<()> {
        let places = match why {
            Unresolved::Elsewhere(Target::Archive { archive, .. }) => {
                uri::archive_paths(archive, self.is_archive)
            }
            Unresolved::Elsewhere(Target::Outside(path)) => vec![path.clone()],
            _ => return Ok(()),
        };
        for path in places.iter().map(|place| uri::beneath(self.path, place)) {
            if !self.known.contains_key(&path) {
                self.known.insert(path.clone(), !path.starts_with("../") && self.draft.will_have(&path)?);
            }
            if self.known[&path] {
                return Ok(());
            }
        }
        self.dangling.insert(uri::beneath(self.path, &places[0]));
        Ok(())
    }

    /// Faults inside a tileset are for `verify` to list.
    fn finding(&mut self, _: Finding) -> Result<()> {
        Ok(())
    }
}
