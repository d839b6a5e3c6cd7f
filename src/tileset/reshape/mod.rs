//! Moving a tileset and giving its tree another structure. No tile's content is read.
//!
//! Each tileset JSON becomes a `Tree`, and all that can be reached from the top one a `Forest`. The walker does not
//! read them, since it would look up every content. It is used for the subtrees of implicit trees.

mod editing;
mod explicit;
mod forest;
mod implicit;
mod inline;
mod inline_head;
mod json_text;
mod move_metadata;
mod move_tiles;
mod other_roots;
mod place;
mod read;
mod rebase;
mod restructure;
mod rows;
mod siblings;
mod split;
mod tree;
mod write;

pub use editing::FileChanges;
pub use place::{Placement, place};
pub use restructure::{Structure, restructure};
