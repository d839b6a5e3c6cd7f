//! `tiles` and `features`: what lies inside a tileset, as rows.

mod features;
mod subject;
mod table;
mod tiles;
mod write;

pub use features::{FeatureRow, features};
pub use subject::Subject;
pub use tiles::{TileRow, tiles};
pub use write::{Listing, RowFormat, RowsReport, save, write};
