//! The root tileset that puts others side by side, each as an external tileset, and lone tiles beside them.

mod lone;
mod member;
mod root;
mod tree;

pub use lone::LoneTiles;
pub use member::{Member, Reach};
pub use root::root;
