//! One folder a format, each with the same parts: read, write and check.

pub mod a3d;
pub mod bfast;
pub mod cmpt;
