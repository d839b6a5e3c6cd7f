//! Which tiles a subset keeps.

use crate::geometry::area::Area;
use crate::geometry::{Bbox, Volume};
use crate::tileset::walk::Tile;

#[derive(Clone, Copy, Debug, Default)]
pub struct Filter<'a> {
    pub bbox: Option<Bbox>,
    pub area: Option<&'a Area>,
    /// The root has depth 0.
    pub max_depth: Option<u32>,
}

impl Filter<'_> {
    /// Whether it matters where a tile lies.
    pub fn is_spatial(&self) -> bool {
        self.bbox.is_some() || self.area.is_some()
    }

    pub(super) fn meets(&self, tile: &Tile<'_>, volume: Volume) -> bool {
        let volume = volume.transformed(tile.transform);
        self.bbox.is_none_or(|bbox| bbox.meets(&volume)) && self.area.is_none_or(|area| area.meets(&volume))
    }

    /// Whether every tile passes that lies within this one's volume, down to so many levels below it.
    pub(super) fn holds(&self, tile: &Tile<'_>, levels: u32) -> bool {
        let volume = tile.volume.transformed(tile.transform);
        self.max_depth.is_none_or(|most| tile.depth + levels <= most)
            && self.bbox.is_none_or(|bbox| bbox.holds(&volume))
            && self.area.is_none_or(|area| area.holds(&volume))
    }

    pub(super) fn is_shallow(&self, tile: &Tile<'_>) -> bool {
        self.max_depth.is_none_or(|most| tile.depth <= most)
    }
}
