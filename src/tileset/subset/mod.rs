//! Cutting a tileset: which tiles stay, which files they need, and the new bytes of those that list tiles.

mod explicit;
mod filter;
mod implicit;
pub(super) mod parts;
mod plan;
mod reached;
mod select;

pub use filter::Filter;
pub use plan::{Plan, plan};
