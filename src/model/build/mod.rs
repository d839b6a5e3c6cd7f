//! Cutting points, instances or a mesh into the tiles of a tree.
//!
//! All is in the frame of the tileset that is being built: metres, with Z up. A content is a GLB with Y up, as
//! clients expect, whose nodes carry its offset in `f64`.

mod instances;
mod tree;

pub use instances::instances;
pub use tree::{BuiltTile, Contents, Projection, Tree};
