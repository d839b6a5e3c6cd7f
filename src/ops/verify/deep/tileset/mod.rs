//! The rules for a tileset JSON and its subtrees.

mod availability;
pub mod declarations;
pub mod head;
mod shapes;
pub mod subtree;
mod tile;
pub mod tiles;
