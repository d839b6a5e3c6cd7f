//! The walk that comes before any tile is read, and learns how each file is used.

use std::collections::HashMap;
use std::sync::Arc;

use super::super::Check;
use super::super::links::Links;
use super::enclosure::User;
use super::examine::Uses;
use super::files::Origin;
use super::run::{Deep, is_named_as_content};
use super::visibility::Visibility;
use crate::base::{Context, Finding, Key, Result, limits, lock, ordered};
use crate::container::{Entry, Source};
use crate::tileset::stated_tiles::StatedTiles;
use crate::tileset::subtree::Subtree;
use crate::tileset::walk::{self, Address, Anchor, Follow, Link, Tile, Visitor};
use crate::tileset::{Document, Role};

/// The files of linked archives are examined once so many of those are open.
const OPEN_ARCHIVES: usize = 16;

/// Walks the tileset `root`, and reads no file that is named as a tile or a glTF.
pub fn plan<'a>(check: Check<'a>, source: &'a dyn Source, root: &Key) -> Result<Deep<'a>> {
    let top = Address { archive: None, key: root.clone() };
    let mut planner = Planner {
        deep: Deep::new(check, Origin::In(source), Some(top)),
        links: Links::new(check, source.format(), source.entries()?),
        archives: HashMap::new(),
        linked: Vec::new(),
        places: HashMap::new(),
        tile: None,
        top_error: None,
        visibility: Visibility::default(),
    };
    walk::walk(source, root, walk::Options { listed: true, every_placement: true }, check.job, &mut planner)?;
    planner.examine_linked()?;
    check.findings.add_all(planner.visibility.findings());
    Ok(planner.deep)
}

struct Planner<'a> {
    deep: Deep<'a>,
    links: Links<'a>,
    archives: HashMap<Arc<str>, Arc<dyn Source>>,
    /// The files of other archives that wait to be examined, and the place of each in that list.
    linked: Vec<(Address, Arc<dyn Source>, Entry, Uses)>,
    places: HashMap<Address, usize>,
    /// The tile whose content or subtree comes next.
    tile: Option<Anchor>,
    /// The top tileset's own geometric error.
    top_error: Option<f64>,
    visibility: Visibility,
}

impl<'a> Planner<'a> {
    /// Metadata that cannot be read gets its finding when its own file is examined.
    fn read_metadata(&mut self, read: impl FnOnce(&mut StatedTiles<'a>) -> Result<()>) -> Result<()> {
        match self.deep.examiner.stated.as_mut().map(read) {
            Some(Err(error)) if !error.is_about_data() => Err(error),
            _ => Ok(()),
        }
    }

    /// No pass over their bytes follows, so they are read here.
    fn examine_linked(&mut self) -> Result<()> {
        (self.places, self.archives) = Default::default();
        let (deep, files) = (&self.deep, std::mem::take(&mut self.linked));
        let work = |(file, source, entry, uses): &(Address, Arc<dyn Source>, Entry, Uses)| {
            let bytes =
                Deep::can_hold(entry).then(|| source.read(entry)).transpose().unless_damaged()?.flatten();
            Ok((
                file.to_string(),
                deep.report(file, Some(Origin::In(&**source)), entry, bytes.as_deref(), uses)?,
            ))
        };
        let tasks = files.iter().map(|file| Ok((file, file.2.size.min(limits::DOCUMENT))));
        ordered(deep.check.job, tasks, work, |(key, report)| {
            deep.take(Some(&key), report);
            Ok(())
        })
    }

    fn uses(&mut self, file: &Address, entry: &Entry, tile: Option<&Anchor>) -> Option<&mut Uses> {
        let Some(path) = &file.archive else {
            return Some(self.deep.uses.entry(file.key.clone()).or_default());
        };
        let beside_tile =
            tile.filter(|tile| tile.tileset().archive == file.archive).and_then(Anchor::container);
        let source = beside_tile.or(self.archives.get(path))?.clone();
        let place = *self.places.entry(file.clone()).or_insert(self.linked.len());
        if place == self.linked.len() {
            self.linked.push((file.clone(), source, entry.clone(), Uses::default()));
        }
        Some(&mut self.linked[place].3)
    }
}

impl Visitor for Planner<'_> {
    fn tileset(&mut self, _: &Address, document: &Document) -> Result<()> {
        if self.deep.tree.is_none() {
            self.top_error = document.geometric_error();
        }
        Ok(())
    }

    fn subtree(&mut self, file: &Address, root: &Tile<'_>, subtree: &Subtree) -> Result<()> {
        self.read_metadata(|stated| stated.subtree(file, root, subtree))
    }

    fn contents(&mut self, tile: &Anchor, uris: &mut Vec<String>) -> Result<()> {
        if self.deep.tree.is_none() {
            self.visibility.top(tile, self.top_error, self.deep.examiner.read_from_top().1);
        }
        self.deep.tree.get_or_insert_with(|| (tile.clone(), 0)).1 += uris.len();
        self.visibility.tile(tile, uris.is_empty());
        Ok(())
    }

    fn content(&mut self, tile: &Anchor, _: &Address) -> Result<()> {
        self.tile = Some(tile.clone());
        Ok(())
    }

    fn subtree_file(&mut self, root: &Anchor, _: &Address) -> Result<()> {
        self.tile = Some(root.clone());
        self.read_metadata(|stated| stated.subtree_file(root))
    }

    fn file(&mut self, link: &Link, file: &Address, entry: &Entry) -> Result<Follow> {
        if !matches!(link.role, Role::Content | Role::Subtree) {
            return Ok(Follow::Skip);
        }
        let tile = self.tile.take();
        if let Some((uses, tile)) = self.uses(file, entry, tile.as_ref()).zip(tile) {
            if link.role == Role::Subtree {
                uses.subtree.get_or_insert(Box::new(tile));
            } else {
                // Most files have one tile.
                uses.tiles.reserve_exact(usize::from(uses.tiles.is_empty()));
                uses.tiles.push(User { volume: tile.content_volume(&link.uri).map(Box::new), tile });
            }
        }
        let is_leaf = link.role == Role::Content && link.referrer.is_some() && is_named_as_content(&file.key);
        Ok(if is_leaf { Follow::Skip } else { Follow::Read })
    }

    fn archive(&mut self, link: &Link, path: &str) -> Result<Option<Arc<dyn Source>>> {
        if self.archives.len() >= OPEN_ARCHIVES && !self.archives.contains_key(path) {
            self.examine_linked()?;
        }
        if let Some(referrer) = &link.referrer {
            lock(&self.deep.examiner.usage).entry(referrer.to_string()).or_default().has_archives = true;
        }
        let source = self.links.open(link, path)?.ok();
        self.archives.extend(source.clone().map(|source| (path.into(), source)));
        Ok(source)
    }

    /// The walk of plain `verify` reports the rest. It does not repeat a tileset, so it may meet no limit.
    fn finding(&mut self, finding: Finding) -> Result<()> {
        self.deep.check.findings.add_all(Some(finding).filter(|it| it.code == "limit-exceeded"));
        Ok(())
    }
}
