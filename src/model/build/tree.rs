//! What a builder is given, and what it gives back.

use glam::{BVec3, DVec3};

use crate::base::Result;

/// From the coordinates of an input to the frame of the tileset.
pub trait Projection: Sync {
    fn apply(&self, positions: &mut [DVec3]) -> Result<()>;
}

/// Takes each content, by a name that is relative to its tree. The order must not depend on the thread count.
pub type Contents<'a> = dyn FnMut(&str, Vec<u8>) -> Result<()> + 'a;

pub struct Tree {
    /// Whether children add to their parent. Otherwise they replace it.
    pub is_additive: bool,
    pub root: BuiltTile,
}

pub struct BuiltTile {
    /// The least and the greatest corner of a box around its content and all below it.
    pub bounds: [DVec3; 2],
    /// In metres. It is 0 for a leaf, and never more than its parent's.
    pub geometric_error: f64,
    /// The name that `Contents` was given.
    pub content: Option<String>,
    pub children: Vec<BuiltTile>,
}

/// A box around points. Its corners are the wrong way round if there are none.
pub fn box_around(points: impl IntoIterator<Item = DVec3>) -> [DVec3; 2] {
    let empty = [DVec3::INFINITY, DVec3::NEG_INFINITY];
    points.into_iter().fold(empty, |[low, high], point| [low.min(point), high.max(point)])
}

pub fn box_corners([low, high]: [DVec3; 2]) -> [DVec3; 8] {
    std::array::from_fn(|at| DVec3::select(BVec3::new(at & 1 > 0, at & 2 > 0, at & 4 > 0), high, low))
}
