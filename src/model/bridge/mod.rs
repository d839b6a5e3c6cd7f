//! Between glTF and A3D.
//!
//! glTF has Y up and A3D has Z up. Vertices and transforms both change axes, which moves numbers between
//! places and signs, and rounds none.

mod builder;
mod export;
mod geometry;
mod import;
mod labels;
mod losses;
mod options;
mod parts;
mod pose;

use std::ops::Sub;

pub use export::export;
pub use import::import;
pub use options::{ExportOptions, ImportOptions, Origin};

/// The instance attributes that carry the two halves of an id, each as four unsigned shorts.
const ID_HALVES: [&str; 2] = ["_UUID_0", "_UUID_1"];

fn to_z_up<T: Default + Sub<Output = T>>([x, y, z]: [T; 3]) -> [T; 3] {
    [x, T::default() - z, y]
}

fn to_y_up([x, y, z]: [f32; 3]) -> [f32; 3] {
    [x, z, 0.0 - y]
}
