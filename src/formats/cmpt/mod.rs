//! Composite tiles, and the b3dm, i3dm and pnts tiles that they hold.
//!
//! Functions on bytes take them without a gzip layer, and borrow from them.

mod align;
mod allowance;
mod batch_table;
mod cell;
mod check;
mod column;
mod edit;
mod feature_table;
mod hierarchy;
mod instances;
mod left_behind;
mod numbers;
mod points;
mod read;
mod source;
mod table_check;
mod tables;
#[cfg(test)]
mod tests;
mod undraco;
mod write;

pub use align::ensure_whole;
pub use allowance::Allowance;
pub use batch_table::BatchTable;
pub use cell::Cell;
pub use check::check;
pub use column::Column;
pub use edit::{edit_leaves, replace_gltfs, with_glb};
pub use feature_table::{FeatureTable, Positions};
pub use instances::Instance;
pub use left_behind::left_behind;
pub use numbers::{NumberType, Numbers};
pub use points::{Colors, Normals};
pub use read::{Children, Fault, MAX_NESTING, Tile, TileType, declared_length, walk};
pub use source::{CmptSource, Tree, format_of, is_tile, load};
pub use tables::{Gltf, Tables, gltfs};
pub use write::{Packer, Rewrite, Split, split};
