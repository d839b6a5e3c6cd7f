//! Upgrading and optimizing a whole tileset, in one pass over its bytes.
//!
//! Whether a tile can be converted shows only when it is tried. So tiles are written first, then the files that
//! they use, and last the tileset JSON, which by then knows each tile's name and how far its vertices have moved.

mod file;
mod passes;
mod side_files;

pub use file::Rework;
pub use passes::write;
