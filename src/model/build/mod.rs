//! Cutting points, instances or a mesh into the tiles of a tree.
//!
//! All is in the frame of the tileset that is being built: metres, with Z up. A content is a GLB with Y up, as
//! clients expect, whose nodes carry its offset in `f64`.

pub mod crs;
mod instances;
mod mesh;
mod points;
mod tree;
pub mod whole;

pub use instances::instances;
pub use mesh::{Triangles, mesh};
pub use points::points;
pub use tree::{BuiltTile, Contents, Projection, Tree, box_around, box_corners};
