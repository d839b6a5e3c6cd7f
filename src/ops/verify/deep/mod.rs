//! `verify --deep`: the rules of 3D Tiles, and of as much of glTF as drawing needs.
//!
//! `plan` walks the tree first. The pass over the container's bytes then hands each file to `examine`, on the worker
//! that read it, with the tiles that use it. What JSON must look like is in the tables of each `shapes.rs`.

mod checker;
mod content;
mod drawn;
mod enclosure;
mod examine;
mod files;
mod gltf;
mod metadata;
mod plan;
mod report;
mod rule;
mod run;
mod tables;
mod text;
mod tileset;
mod visibility;
mod volume;
mod weight;

pub use content::{Content, Part};
pub use gltf::model::Model;
pub use plan::plan;
pub use report::Report;
pub use run::{Deep, is_named_as_content};
