//! The core of tilecask. Modules are listed from the bottom up: each imports only those before it.
//!
//! The Rust API serves the Python package and the command, and is not itself a stable interface.

pub mod base;

pub mod codec;
pub mod storage;

pub mod container;

pub mod geometry;

pub mod formats;

pub mod model;

pub mod tileset;

pub mod input;

pub mod engine;

pub mod ops;

pub mod serve;

pub mod cli;

#[cfg(feature = "python")]
mod python;
