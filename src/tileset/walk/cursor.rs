//! Stepping through the tiles of one tileset JSON or one subtree, and noting the links that they need.

use std::sync::Arc;

use super::place::{Anchor, Place, PlacedTileset};
use super::{Address, Link, Visitor};
use crate::base::{Error, Result, limits};
use crate::geometry::Matrix;
use crate::tileset::subtree::{Availability, Cell, Subtree, tiles_above};
use crate::tileset::tiles::Tiling;
use crate::tileset::{BufferLength, Role};

/// A link that has yet to be followed.
pub struct PendingLink {
    pub link: Link,
    /// The file that the link is relative to.
    pub from: Place,
    /// Set for a tile's contents and subtrees.
    pub anchor: Option<Anchor>,
    /// Set for a buffer.
    pub length: Option<BufferLength>,
}

impl PendingLink {
    /// Set for a link to a subtree.
    pub fn tiling(&self) -> Option<&Tiling> {
        self.anchor.as_ref().filter(|_| self.link.role == Role::Subtree)?.tiling()
    }
}

impl Anchor {
    fn pending(&self, role: Role, uri: String) -> PendingLink {
        let from = self.tileset.place.clone();
        PendingLink {
            link: Link { referrer: Some(from.address.clone()), uri, role },
            from,
            anchor: (role != Role::Extension).then(|| self.clone()),
            length: None,
        }
    }

    /// The links in the tile's extensions. Below the root of an implicit tree, only templates give new ones.
    fn extension_links(&self) -> impl Iterator<Item = PendingLink> {
        self.tileset.tiles.extension_uris(self.index).iter().filter_map(|text| {
            let uri = self.cell.map_or_else(|| text.clone(), |cell| cell.fill(text));
            let is_new = self.cell.is_none_or(|cell| cell.level == 0 || uri != *text);
            is_new.then(|| self.pending(Role::Extension, uri))
        })
    }
}

pub struct ExplicitCursor {
    tileset: Arc<PlacedTileset>,
    next: usize,
    /// Each open ancestor, and where it ends. The first is the tile that refers to the tileset, if one does.
    above: Vec<(usize, Arc<Anchor>)>,
}

impl ExplicitCursor {
    pub fn new(tileset: Arc<PlacedTileset>, referrer: Option<Anchor>) -> Self {
        Self { tileset, next: 0, above: Vec::from_iter(referrer.map(|tile| (usize::MAX, Arc::new(tile)))) }
    }

    /// Visits one tile. False when there are no more.
    pub fn step(&mut self, visitor: &mut dyn Visitor, links: &mut Vec<PendingLink>) -> Result<bool> {
        let (tiles, index) = (&self.tileset.tiles, self.next);
        while self.above.pop_if(|(end, _)| *end <= index).is_some() {}
        if index >= tiles.count() {
            return Ok(false);
        }
        let parent = self.above.last().map(|(_, parent)| parent.clone());
        let outer = parent.as_ref().map_or_else(|| Arc::new(Matrix::IDENTITY), |it| it.transform.clone());
        let anchor = Anchor {
            tileset: self.tileset.clone(),
            index,
            cell: tiles.tiling(index).map(|_| Cell::default()),
            depth: parent.as_ref().map_or(0, |parent| parent.depth + 1),
            transform: tiles.transform(index).map_or_else(|| outer.clone(), |own| Arc::new(outer.times(own))),
            parent,
        };
        if !visitor.tile(&anchor.tile())? {
            self.next = tiles.end(index);
            return Ok(true);
        }
        links.extend(anchor.extension_links());
        match anchor.tiling() {
            Some(tiling) => {
                links.push(anchor.pending(Role::Subtree, Cell::default().fill(tiling.subtrees())))
            }
            None => links.extend(tiles.contents(index).map(|uri| anchor.pending(Role::Content, uri.into()))),
        }
        if tiles.end(index) > index + 1 {
            self.above.push((tiles.end(index), Arc::new(anchor)));
        }
        self.next += 1;
        Ok(true)
    }
}

pub struct ImplicitCursor {
    pub address: Address,
    /// The tile at the root of the subtree, which the visitor has seen and kept.
    root: Anchor,
    subtree: Subtree,
    axes: usize,
    subtree_levels: u32,
    /// How many levels exist from the subtree's root down, in it or beyond it.
    levels_left: u64,
    /// Tiles to visit, with their level and Morton index within the subtree.
    stack: Vec<(Cell, u32, u64)>,
}

impl ImplicitCursor {
    pub fn new(
        address: Address,
        root: Anchor,
        tiling: &Tiling,
        subtree: Subtree,
        levels_left: u64,
    ) -> Result<Self> {
        let cell = root.cell.unwrap_or_default();
        let subtree_levels = tiling.subtree_levels.0 as u32;
        if u64::from(cell.level) + levels_left.min(u64::from(subtree_levels) + 1) > u64::from(u64::BITS) {
            return Err(Error::limit("its tiles lie past the limit of 64 implicit levels"));
        }
        Ok(Self {
            address,
            root,
            subtree,
            axes: tiling.axes(),
            subtree_levels,
            levels_left,
            stack: vec![(cell, 0, 0)],
        })
    }

    pub fn subtree(&self) -> &Subtree {
        &self.subtree
    }

    /// How many tiles a constant availability gives it. Those take no bytes in its file.
    pub fn tiles_by_constant(&self) -> u64 {
        let levels = self.levels_left.min(self.subtree_levels.into()) as u32;
        if self.subtree.tiles == Availability::Constant(true) { tiles_above(levels, self.axes) } else { 0 }
    }

    /// Visits one tile. False when there are no more.
    pub fn step(&mut self, visitor: &mut dyn Visitor, links: &mut Vec<PendingLink>) -> Result<bool> {
        let Some((cell, level, morton)) = self.stack.pop() else { return Ok(false) };
        let anchor = Anchor { cell: Some(cell), depth: self.root.depth + level, ..self.root.clone() };
        if level > 0 && !visitor.tile(&anchor.tile())? {
            return Ok(true);
        }
        if level > 0 {
            links.extend(anchor.extension_links());
        }
        if level == self.subtree_levels {
            links.extend(
                anchor.tiling().map(|tiling| anchor.pending(Role::Subtree, cell.fill(tiling.subtrees()))),
            );
            return Ok(true);
        }
        let index = tiles_above(level, self.axes) + morton;
        for (template, content) in anchor.tileset.tiles.contents(anchor.index).zip(&self.subtree.contents) {
            if content.get(index) {
                links.push(anchor.pending(Role::Content, cell.fill(template)));
            }
        }
        let level = level + 1;
        if u64::from(level) < self.levels_left {
            let (available, first) = match level == self.subtree_levels {
                true => (&self.subtree.children, 0),
                false => (&self.subtree.tiles, tiles_above(level, self.axes)),
            };
            let children = (0..1 << self.axes)
                .rev()
                .map(|child| (cell.child(child), level, morton << self.axes | child));
            self.stack.extend(children.filter(|&(.., morton)| available.get(first + morton)));
        }
        Ok(true)
    }
}

/// Fails for an external tileset that would start below the deepest level allowed.
pub fn require_depth(depth: u32) -> Result<()> {
    if depth >= limits::TILE_DEPTH {
        return Err(Error::limit(format!("it nests deeper than the limit of {} levels", limits::TILE_DEPTH)));
    }
    Ok(())
}
