//! What a builder is given, and what it gives back.

use glam::DVec3;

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
