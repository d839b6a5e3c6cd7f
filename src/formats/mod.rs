//! One folder a format, each with the same parts: read, write and check.

pub mod a3d;
pub mod archive3d;
pub mod bfast;
pub mod cmpt;
pub mod folder;
pub mod gltf;
pub mod package;
pub mod tz;
pub mod zip;

pub mod detect;
pub mod listing;
mod options;
pub mod target;

pub use options::{Mentions, ReadOptions};
