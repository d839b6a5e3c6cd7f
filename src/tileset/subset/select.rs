//! The walk that chooses a subset's tiles, and notes the files that they lead to.

use std::collections::BTreeSet;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::Filter;
use super::reached::Reached;
use crate::base::{Error, Finding, Job, Key, Result};
use crate::container::{Entry, Source};
use crate::formats::metadata::Schema;
use crate::geometry::{Volume, is_placed};
use crate::tileset::stated_tiles::{StatedTiles, schema_of};
use crate::tileset::subtree::{Availability, Cell, Subtree, tiles_above};
use crate::tileset::tiles::{Tiles, Tiling};
use crate::tileset::walk::{Address, Anchor, Follow, Link, Tile, Unresolved, Visitor};
use crate::tileset::{CopyPolicy, Document, Role, Scan};

#[derive(Default)]
pub struct Selection {
    /// What each file refers to, beside contents and subtrees.
    pub needs: HashMap<Key, BTreeSet<Key>>,
    /// Those of its needs that its extensions name. A subtree that is written anew keeps only these.
    pub named: HashMap<Key, BTreeSet<Key>>,
    pub tilesets: HashMap<Key, Chosen>,
    /// The implicit trees of each tileset JSON, by the number of their root.
    pub trees: HashMap<Key, HashMap<usize, Tree>>,
}

/// The tiles of a tileset JSON, and which of them pass the filter, wherever it is placed.
pub struct Chosen {
    pub tiles: Arc<Tiles>,
    pub passes: Vec<bool>,
}

pub struct Tree {
    tiling: Tiling,
    pub templates: Vec<String>,
    /// Of its tileset.
    pub schema: Rc<Schema>,
    /// Whether its tiles' metadata can give them bounding volumes of their own.
    may_state_volumes: bool,
    /// Whether its extensions may name a file for each tile.
    names_files: bool,
    /// The tiles that stay, each with the number of levels below it that stay whole, and so are not listed.
    pub cells: HashMap<Cell, u32>,
    pub is_cut: bool,
    /// By the cell at their root.
    pub subtrees: HashMap<Cell, (Key, Subtree)>,
}

pub struct Selector<'a> {
    source: &'a dyn Source,
    filter: Filter<'a>,
    stated: StatedTiles<'a>,
    policy: CopyPolicy<'a>,
    selection: Selection,
    reached: Reached<'a>,
    /// The contents, by tileset and URI, of subtree roots that their own metadata ruled out.
    ruled_out: HashSet<(Key, String)>,
}

impl<'a> Selector<'a> {
    pub fn new(source: &'a dyn Source, filter: Filter<'a>, policy: CopyPolicy<'a>, job: &'a Job) -> Self {
        let (stated, reached) = (StatedTiles::new(source), Reached::new(job));
        Self {
            source,
            filter,
            stated,
            policy,
            selection: Selection::default(),
            reached,
            ruled_out: HashSet::default(),
        }
    }

    /// The selection, every file that the walk reached, by key, and the policy, which knows the linked archives
    /// and absolute references that were met.
    pub fn finish(self) -> Result<(Selection, Vec<Entry>, CopyPolicy<'a>)> {
        Ok((self.selection, self.reached.into_sorted()?, self.policy))
    }

    fn check_root(&self, root: &Tile<'_>) -> Result<()> {
        let volume = root.volume.transformed(root.transform);
        let Filter { bbox, area, .. } = self.filter;
        let cause = if self.filter.is_spatial() && !is_placed(&root.volume, root.transform) {
            "it is not placed on the Earth, so a bbox or an area in degrees cannot cut it"
        } else if bbox.is_some_and(|bbox| !bbox.meets(&volume)) {
            "no tile lies in the bbox, which is west, south, east, north; `tilecask info` gives the extent"
        } else if area.is_some_and(|area| !area.meets(&volume)) {
            "no tile lies in the area, whose positions are longitude, latitude; `tilecask info` gives the extent"
        } else {
            return Ok(());
        };
        Err(Error::invalid(cause))
    }
}

impl Tree {
    /// Decides a tile below the root, and says whether to visit it. A subtree's root is kept once that has been read.
    fn admit(
        &mut self,
        filter: Filter<'_>,
        stated: &StatedTiles<'_>,
        tile: &Tile<'_>,
        cell: Cell,
    ) -> Result<bool> {
        let level = u64::from(cell.level) % self.tiling.subtree_levels.0;
        let Some(0) = self.cells.get(&cell.ancestor(1)) else { return Ok(false) };
        let passes = filter.is_shallow(tile)
            && (level == 0 && self.may_state_volumes
                || filter.meets(tile, stated.of_tile(tile, Some(&self.tiling))?.0));
        self.is_cut |= !passes;
        Ok(passes && (level == 0 || self.keep(filter, tile, cell)))
    }

    /// Notes that a tile stays, and says whether the walk has anything to find in it or below it.
    fn keep(&mut self, filter: Filter<'_>, tile: &Tile<'_>, cell: Cell) -> bool {
        let is_plain = !self.may_state_volumes && !self.names_files;
        let whole =
            self.bare_levels(cell).filter(|&levels| is_plain && levels > 0 && filter.holds(tile, levels));
        let known = self.cells.entry(cell).or_default();
        *known = whole.unwrap_or(*known);
        whole.is_none()
    }

    /// How many levels of tiles lie below one. `None` if it or any of them has a content or a child subtree.
    fn bare_levels(&self, cell: Cell) -> Option<u32> {
        let (axes, levels) = (self.tiling.axes(), self.tiling.subtree_levels.0 as u32);
        let own = cell.level % levels;
        let (_, subtree) = self.subtrees.get(&cell.ancestor(own))?;
        let first = cell.morton(own, axes);
        let mortons = |level: u32| {
            let shift = (level - own) as usize * axes;
            first << shift..(first + 1) << shift
        };
        let indices = |level: u32| {
            let (Range { start, end }, above) = (mortons(level), tiles_above(level, axes));
            above + start..above + end
        };
        let has_any = |bits: &Availability, range| bits.ones(range).next().is_some();
        if has_any(&subtree.children, mortons(levels))
            || (own..levels).any(|level| subtree.contents.iter().any(|bits| has_any(bits, indices(level))))
        {
            return None;
        }
        let is_available = |level: u32| u64::from(cell.level - own + level) < self.tiling.available_levels();
        let below =
            (own + 1..levels).take_while(|&it| is_available(it) && has_any(&subtree.tiles, indices(it)));
        Some(below.count() as u32)
    }
}

impl Selection {
    fn tree(&mut self, tile: &Tile<'_>) -> Option<&mut Tree> {
        self.trees.get_mut(&tile.tileset.key).filter(|_| tile.tileset.archive.is_none())?.get_mut(&tile.index)
    }
}

impl Visitor for Selector<'_> {
    fn tileset(&mut self, file: &Address, document: &Document) -> Result<()> {
        let Some(tiles) = document.tiles.as_ref().filter(|_| file.archive.is_none()) else { return Ok(()) };
        let chosen = || Chosen { tiles: tiles.clone(), passes: vec![false; tiles.count()] };
        self.selection.tilesets.entry(file.key.clone()).or_insert_with(chosen);
        let mut tilings = (0..tiles.count()).filter_map(|tile| Some((tile, tiles.tiling(tile)?))).peekable();
        if tilings.peek().is_none() {
            return Ok(());
        }
        let schema = Rc::new(schema_of(self.source, &file.key)?);
        let trees = tilings.map(|(tile, tiling)| {
            let (may_state_volumes, cells, is_cut, subtrees) = Default::default();
            let (tiling, templates) = (tiling.clone(), tiles.contents(tile).map(String::from).collect());
            (
                tile,
                Tree {
                    tiling,
                    templates,
                    schema: schema.clone(),
                    may_state_volumes,
                    names_files: !tiles.extension_uris(tile).is_empty(),
                    cells,
                    is_cut,
                    subtrees,
                },
            )
        });
        self.selection.trees.insert(file.key.clone(), trees.collect());
        Ok(())
    }

    fn tile(&mut self, tile: &Tile<'_>) -> Result<bool> {
        let filter = self.filter;
        if tile.tileset.archive.is_some() {
            return Ok(true);
        }
        if let Some(cell) = tile.cell.filter(|cell| cell.level > 0) {
            return self
                .selection
                .tree(tile)
                .map_or(Ok(false), |tree| tree.admit(filter, &self.stated, tile, cell));
        }
        if tile.depth == 0 {
            self.check_root(tile)?;
        }
        if filter.is_spatial() && tile.volume == Volume::Unknown {
            let message =
                "it has tiles with no region, box, sphere or S2 cell, which no bbox or area can rule out";
            self.policy.warn(Finding::warning("volume-unknown", message).at(tile.tileset));
        }
        let passes = filter.is_shallow(tile) && filter.meets(tile, tile.volume);
        if let Some(chosen) = self.selection.tilesets.get_mut(&tile.tileset.key).filter(|_| passes) {
            chosen.passes[tile.index] = true;
        }
        Ok(passes)
    }

    fn subtree_file(&mut self, root: &Anchor, _: &Address) -> Result<()> {
        if self.filter.is_spatial() && root.container().is_none() {
            self.stated.subtree_file(root)
        } else {
            Ok(())
        }
    }

    fn subtree(&mut self, file: &Address, root: &Tile<'_>, subtree: &Subtree) -> Result<()> {
        let cell = root.cell.unwrap_or_default();
        let Some(tree) = self.selection.tree(root).filter(|_| file.archive.is_none()) else { return Ok(()) };
        let mut passes = true;
        tree.may_state_volumes = self.stated.has_volumes(root.tileset);
        if tree.may_state_volumes {
            self.stated.subtree(file, root, subtree)?;
            let (volume, _) = self.stated.of_tile(root, Some(&tree.tiling))?;
            passes = cell.level == 0 || tree.cells.contains_key(&cell) || self.filter.meets(root, volume);
            for content in tree.templates.iter().map(|uri| (root.tileset.key.clone(), cell.fill(uri))) {
                if passes {
                    self.ruled_out.remove(&content)
                } else {
                    self.ruled_out.insert(content)
                };
            }
        }
        if passes {
            tree.subtrees.insert(cell, (file.key.clone(), subtree.clone()));
            tree.keep(self.filter, root, cell);
        }
        tree.is_cut |= !passes;
        Ok(())
    }

    fn file(&mut self, link: &Link, file: &Address, entry: &Entry) -> Result<Follow> {
        if file.archive.is_some() {
            return Ok(Follow::Read);
        }
        match (link.role, &link.referrer) {
            (_, Some(referrer)) if referrer.archive.is_some() => {
                let cause = format!("'{referrer}' refers to it from a linked archive, which cannot be cut");
                return Err(Error::unsupported(cause).in_entry(file));
            }
            (Role::Content, Some(tileset))
                if !self.ruled_out.is_empty()
                    && self.ruled_out.contains(&(tileset.key.clone(), link.uri.clone())) =>
            {
                return Ok(Follow::Skip);
            }
            (Role::Content | Role::Subtree, _) | (_, None) => {}
            // The tile tree decides what is left of its own tilesets.
            (Role::Extension, _) if self.selection.tilesets.contains_key(&file.key) => {
                return Ok(Follow::Skip);
            }
            (role, Some(referrer)) => {
                if role == Role::Extension {
                    self.selection.named.entry(referrer.key.clone()).or_default().insert(file.key.clone());
                }
                self.selection.needs.entry(referrer.key.clone()).or_default().insert(file.key.clone());
            }
        }
        self.reached.add(entry)?;
        self.policy.file(link, file, entry)
    }

    fn scanned(&mut self, file: &Address, scan: &Scan) -> Result<()> {
        self.policy.scanned(file, scan)
    }

    fn archive(&mut self, link: &Link, path: &str) -> Result<Option<Arc<dyn Source>>> {
        self.policy.archive(link, path)
    }

    fn unresolved(&mut self, link: &Link, why: &Unresolved) -> Result<()> {
        self.policy.unresolved(link, why)
    }

    fn finding(&mut self, finding: Finding) -> Result<()> {
        self.policy.finding(finding)
    }
}
