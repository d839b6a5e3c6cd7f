//! Which tiles a subset keeps.

use crate::geometry::{Bbox, Volume};
use crate::tileset::walk::Tile;

#[derive(Clone, Copy, Debug, Default)]
pub struct Filter {
    pub bbox: Option<Bbox>,
    /// The root has depth 0.
    pub max_depth: Option<u32>,
}

impl Filter {
    pub(super) fn meets(&self, tile: &Tile<'_>, volume: Volume) -> bool {
        self.bbox.is_none_or(|bbox| bbox.meets(&volume.transformed(tile.transform)))
    }

    pub(super) fn is_shallow(&self, tile: &Tile<'_>) -> bool {
        self.max_depth.is_none_or(|most| tile.depth <= most)
    }
}
