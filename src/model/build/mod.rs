//! Cutting points, instances or a mesh into the tiles of a tree.
//!
//! All is in the frame of the tileset that is being built: metres, with Z up. A content is a GLB with Y up, as
//! clients expect, whose nodes carry its offset in `f64`.

pub mod crs;
mod instances;
mod mesh;
mod tree;
pub mod whole;

pub use instances::instances;
pub use mesh::{Triangles, mesh};
pub use tree::{BuiltTile, Contents, Projection, Tree, box_around, box_corners};

/// Remove this when the octree's own `points` is listed here.
pub fn points(
    _: &[(&dyn crate::formats::scan::Scan, &dyn Projection)],
    _: &super::optimize::Settings,
    _: &std::path::Path,
    _: &mut Contents<'_>,
    _: &crate::base::Job,
) -> crate::base::Result<Tree> {
    Err(crate::base::Error::unsupported("points cannot be tiled"))
}
