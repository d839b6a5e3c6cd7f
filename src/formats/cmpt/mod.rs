//! Composite tiles, and the b3dm, i3dm and pnts tiles that they hold.
//!
//! Functions on bytes take them without a gzip layer, and borrow from them.

mod align;
mod check;
mod left_behind;
mod read;
mod source;
mod table_check;
mod tables;
#[cfg(test)]
mod tests;
mod write;

pub use align::ensure_whole;
pub use check::check;
pub use left_behind::left_behind;
pub use read::{Children, Fault, MAX_NESTING, Tile, TileType, declared_length, walk};
pub use source::{CmptSource, Tree, format_of, is_tile, load};
pub use tables::{Gltf, Tables, gltfs};
pub use write::{Packer, Rewrite, Split, split};
