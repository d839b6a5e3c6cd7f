//! The references that an update leaves without their files.

use std::collections::BTreeSet;

use crate::base::{Finding, Job, Key, Result, text};
use crate::container::{Entry, Source, search};
use crate::engine::scan::{Decoded, read_these};
use crate::tileset::walk::{self, Address, Follow, Link, Unresolved, Visitor};
use crate::tileset::{Kind, Role, Scan};

/// `result` is the updated container. It reads no more of it than the changes call for.
pub fn warning(result: &dyn Source, laid: &[Entry], removed: &[&Key], job: &Job) -> Result<Option<Finding>> {
    if result.find(&Key::TILESET)?.is_none() || removed.is_empty() && !may_refer(result, laid, job)? {
        return Ok(None);
    }
    let is_for_tiles = |key: &&Key| !key.ends_with(".json") && !Kind::by_name(key).is_some_and(is_content);
    let mut finder = Finder {
        laid,
        any_tile: removed.iter().any(is_for_tiles),
        any_i3dm: !removed.is_empty(),
        missing: BTreeSet::new(),
    };
    let options = walk::Options { listed: true, every_placement: false };
    walk::walk(result, &Key::TILESET, options, job, &mut finder)?;
    Ok((!finder.missing.is_empty()).then(|| {
        let count = text::count(finder.missing.len() as u64, "file that is", "files that are");
        let message =
            format!("the tileset now refers to {count} missing: {}", text::some_of(&finder.missing));
        Finding::warning("references-dangle", message)
    }))
}

fn is_content(kind: Kind) -> bool {
    kind.is_tile() || kind == Kind::Glb
}

/// Whether any is more than a tile or an image that stands alone. Availability may lie in a plain buffer.
fn may_refer(source: &dyn Source, entries: &[Entry], job: &Job) -> Result<bool> {
    let look = |entry: &Entry, body: Decoded<'_>| {
        let scan = match body {
            Decoded::Whole { bytes, .. } => Scan::of(entry, bytes),
            Decoded::Stream(stream) => Scan::streamed(entry, stream, false)?,
        };
        Ok(!scan.references.is_empty() || matches!(scan.kind, Kind::Json | Kind::Subtree | Kind::Unknown))
    };
    let mut any = false;
    read_these(source, entries.into(), &job.child(), look, |_, refers| any |= refers.unwrap_or(true))?;
    Ok(any)
}

struct Finder<'a> {
    laid: &'a [Entry],
    /// Whether any tile may have used a file that is gone, as it does a texture.
    any_tile: bool,
    /// Whether an i3dm may have, as it does a GLB.
    any_i3dm: bool,
    missing: BTreeSet<String>,
}

impl Visitor for Finder<'_> {
    fn file(&mut self, link: &Link, file: &Address, _: &Entry) -> Result<Follow> {
        let is_sound = match Kind::by_name(&file.key).filter(|_| link.role == Role::Content && !self.any_tile)
        {
            Some(Kind::I3dm | Kind::Cmpt) => !self.any_i3dm,
            kind => kind.is_some_and(is_content),
        };
        Ok(if is_sound && search(self.laid, &file.key).is_none() { Follow::Skip } else { Follow::Read })
    }

    fn unresolved(&mut self, _: &Link, why: &Unresolved) -> Result<()> {
        if let Unresolved::Missing(file) = why {
            self.missing.insert(file.to_string());
        }
        Ok(())
    }

    /// Other faults are for `verify`.
    fn finding(&mut self, _: Finding) -> Result<()> {
        Ok(())
    }
}
