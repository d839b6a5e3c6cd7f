//! How much bounding volumes must grow to hold vertices that have moved.

use std::collections::HashMap;

use glam::DVec3;

use super::inventory::Inventory;
use crate::geometry::Volume;

/// What optimizing did to a content's vertices, in its tile's frame.
#[derive(Clone, Copy)]
pub struct Moved<'a> {
    pub distance: f64,
    /// Points whose convex hull holds them now. `None` if that is not known.
    pub hull: Option<&'a [DVec3]>,
}

/// Distances in each volume's own frame. Files go by their numbers in the inventory.
#[derive(Default)]
pub struct Growth {
    /// By tileset, and by the tile's number in it.
    pub(super) tiles: HashMap<usize, HashMap<usize, f64>>,
    /// By content: how far its vertices moved, in its tile's frame and in the world.
    pub(super) contents: HashMap<usize, (f64, f64)>,
    /// The implicit tiles that a vertex may have left, and the worst distance. Their cells cannot grow.
    pub implicit: (u64, f64),
}

/// A vertex that is less than this outside its implicit tile, in metres, is not worth a warning.
const UNNOTICED: f64 = 0.001;

impl Growth {
    /// What the volumes above one content need.
    pub fn of(inventory: &Inventory<'_>, content: usize, moved: Moved<'_>) -> Self {
        let mut growth = Self::default();
        for anchor in inventory.placements(content).filter(|_| moved.distance > 0.0) {
            let world = *anchor.tile().transform;
            growth.content(content, (moved.distance, moved.distance * world.stretch()));
            for tile in anchor.lineage() {
                let into_volume = match tile.volume {
                    Volume::Region(_) => Some(world),
                    _ => tile.transform.inverted().map(|inverse| inverse.after(&world)),
                };
                let Some(frame) = into_volume else { continue };
                let reach = |hull: &[DVec3]| tile.volume.overhang(hull.iter().map(|&it| frame.point(it)));
                let distance =
                    (moved.distance * frame.stretch()).min(moved.hull.map_or(f64::INFINITY, reach));
                let in_world = distance / frame.stretch() * world.stretch();
                match inventory.number(&tile.tileset.key) {
                    _ if tile.cell.is_some() && in_world > UNNOTICED => growth.implicit((1, in_world)),
                    Some(tileset) if tile.cell.is_none() && distance > 0.0 => {
                        growth.tile(tileset, tile.index, distance);
                    }
                    _ => {}
                }
            }
        }
        growth
    }

    pub fn add(&mut self, other: Self) {
        for (tileset, tiles) in other.tiles {
            tiles.into_iter().for_each(|(tile, distance)| self.tile(tileset, tile, distance));
        }
        other.contents.into_iter().for_each(|(content, distances)| self.content(content, distances));
        self.implicit(other.implicit);
    }

    fn tile(&mut self, tileset: usize, tile: usize, distance: f64) {
        let most = self.tiles.entry(tileset).or_default().entry(tile).or_default();
        *most = most.max(distance);
    }

    fn content(&mut self, content: usize, (local, world): (f64, f64)) {
        let most = self.contents.entry(content).or_default();
        *most = (most.0.max(local), most.1.max(world));
    }

    fn implicit(&mut self, (count, distance): (u64, f64)) {
        self.implicit = (self.implicit.0 + count, self.implicit.1.max(distance));
    }
}
