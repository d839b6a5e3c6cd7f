//! Composite tiles, and the b3dm, i3dm and pnts tiles that they hold.
//!
//! Functions on bytes take them without a gzip layer, and borrow from them.

mod align;
mod check;
mod feature_table;
mod instances;
mod numbers;
mod read;
mod source;
mod tables;
#[cfg(test)]
mod tests;
mod write;

pub use align::ensure_whole;
pub use check::check;
pub use feature_table::{FeatureTable, Positions};
pub use instances::Instance;
pub use numbers::{NumberType, Numbers};
pub use read::{Children, Fault, MAX_NESTING, Tile, TileType, declared_length, walk};
pub use source::{CmptSource, Tree, is_tile, load};
pub use tables::{Gltf, Tables, gltfs};
pub use write::{Packer, Rewrite, Split, split};
