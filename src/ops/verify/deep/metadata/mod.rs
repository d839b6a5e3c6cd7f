//! The rules of 3D Metadata, which tilesets, subtrees and glTF share.

pub mod entity;
pub mod schema;
pub mod semantics;
pub mod shapes;
pub mod table;
pub mod values;
