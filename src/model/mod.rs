//! Meshes and instances in memory, and the bridges between model formats.

pub mod bridge;
