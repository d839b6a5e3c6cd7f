//! Where a walk is: a file, and a tile in it.

use std::fmt::{self, Display};
use std::sync::Arc;

use crate::base::Key;
use crate::container::Source;
use crate::geometry::s2::S2Cell;
use crate::geometry::{Matrix, Volume};
use crate::tileset::subtree::Cell;
use crate::tileset::tiles::{Refine, Tiles, Tiling};

/// A file of the container that is walked, or of an archive that it refers to.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    /// The other archive's path, from the top of the container that is walked. It may start with `../`.
    pub archive: Option<Arc<str>>,
    pub key: Key,
}

impl Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.archive {
            Some(archive) => write!(f, "{archive}/{}", self.key),
            None => self.key.fmt(f),
        }
    }
}

/// One tile, explicit or implicit.
#[derive(Clone, Copy, Debug)]
pub struct Tile<'a> {
    /// The tileset JSON that defines it.
    pub tileset: &'a Address,
    /// Its number in that JSON, as `Tiles` counts. Implicit tiles have the number of their root.
    pub index: usize,
    /// Set in an implicit tree, for its root too.
    pub cell: Option<Cell>,
    /// 0 at the root. An external tileset's root is one deeper than the tile that refers to it.
    pub depth: u32,
    /// From the tile's frame to the world: its own transform and all above it.
    pub transform: &'a Matrix,
    /// In the tile's frame. For an S2 cell, it is the region around that.
    pub volume: Volume,
}

/// A file, and the other archive that holds it if the walked container does not.
#[derive(Clone)]
pub struct Place {
    pub address: Address,
    pub container: Option<Arc<dyn Source>>,
}

/// A tileset JSON at one position in the tree. Several tiles may refer to the same file.
pub struct PlacedTileset {
    pub place: Place,
    pub tiles: Arc<Tiles>,
    /// The tileset that refers to it.
    pub parent: Option<Arc<PlacedTileset>>,
}

impl Drop for PlacedTileset {
    /// Without recursion, since the chain may be thousands long.
    fn drop(&mut self) {
        let mut parent = self.parent.take();
        while let Some(mut last) = parent.and_then(Arc::into_inner) {
            parent = last.parent.take();
        }
    }
}

/// A tile, with all that is needed to resume the walk below it.
#[derive(Clone)]
pub struct Anchor {
    pub(super) tileset: Arc<PlacedTileset>,
    pub(super) index: usize,
    pub(super) cell: Option<Cell>,
    pub(super) depth: u32,
    pub transform: Arc<Matrix>,
    /// Its own, or the one that it inherits.
    pub refine: Refine,
    /// The tile above, also in another tileset. All tiles of an implicit tree have the one above its root.
    pub(super) parent: Option<Arc<Anchor>>,
}

impl Anchor {
    pub fn tiling(&self) -> Option<&Tiling> {
        self.tileset.tiles.tiling(self.index)
    }

    /// The tileset JSON that defines it.
    pub fn tileset(&self) -> &Address {
        &self.tileset.place.address
    }

    /// The other archive that holds that JSON, if the walked container does not.
    pub fn container(&self) -> Option<&Arc<dyn Source>> {
        self.tileset.place.container.as_ref()
    }

    /// Where it, or the root of its implicit tree, lies in that JSON: `/root/children/2`. It takes a step for each
    /// sibling before it.
    pub fn pointer(&self) -> String {
        let steps = self.tileset.tiles.child_numbers(self.index).into_iter();
        steps.fold("/root".into(), |path, child| path + &format!("/children/{child}"))
    }

    /// Whether that JSON gives it children.
    pub fn has_children(&self) -> bool {
        self.tileset.tiles.end(self.index) > self.index + 1
    }

    /// How many contents, or templates for them, that JSON gives it.
    pub fn content_count(&self) -> usize {
        self.tileset.tiles.contents(self.index).len()
    }

    /// As that JSON states it, halved for each implicit level.
    pub fn geometric_error(&self) -> Option<f64> {
        let level = self.cell.map_or(0, |cell| cell.level);
        Some(self.tileset.tiles.nodes[self.index].error? * 0.5f64.powi(level as i32))
    }

    /// The S2 cell that the JSON gives it, or the root of its implicit tree, in place of any other volume.
    pub fn s2_root(&self) -> Option<S2Cell> {
        self.tileset.tiles.s2_cells.get(&self.index).copied()
    }

    pub fn tile(&self) -> Tile<'_> {
        let (mut volume, mut s2) = (self.tileset.tiles.volume(self.index), self.s2_root());
        if let Some((cell, tiling)) = self.cell.zip(self.tiling()) {
            volume = volume.cell(cell.level, cell.at, tiling.axes());
            s2 = s2.map(|root| root.cell(cell.level, cell.at, tiling.axes()));
        }
        let volume = s2.map_or(volume, |cell| cell.region());
        let Self { index, cell, depth, .. } = *self;
        Tile { tileset: &self.tileset.place.address, index, cell, depth, transform: &self.transform, volume }
    }

    /// That of the content with this URI, if it states one.
    pub fn content_volume(&self, uri: &str) -> Option<Volume> {
        self.tileset.tiles.content_volume(self.index, uri)
    }

    /// The tile, and then every tile above it.
    pub fn ancestry(&self) -> impl Iterator<Item = Self> + use<> {
        std::iter::successors(Some(self.clone()), |tile| match tile.cell.filter(|cell| cell.level > 0) {
            Some(cell) => Some(Self { cell: Some(cell.ancestor(1)), depth: tile.depth - 1, ..tile.clone() }),
            None => tile.parent.as_deref().cloned(),
        })
    }

    /// The tile, and then those above it. In an implicit tree they are left out, since each holds the next.
    pub fn lineage(&self) -> impl Iterator<Item = Tile<'_>> {
        std::iter::successors(Some(self), |anchor| anchor.parent.as_deref()).map(Self::tile)
    }
}
