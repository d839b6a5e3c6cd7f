//! Writing one model file, a chunk at a time on every core.

pub mod read_back;
pub mod write;
