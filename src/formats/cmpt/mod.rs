//! Composite tiles, and the b3dm, i3dm and pnts tiles that they hold.
//!
//! Everything here takes bytes without a gzip layer, and borrows from them.

mod check;
mod read;
mod tables;

pub use check::check;
pub use read::{Children, Fault, Kind, MAX_NESTING, Tile, walk};
pub use tables::{Gltf, Tables, gltfs};
