//! GLB, the binary form of glTF: its header and its chunks. What the JSON means is for the layers above.
//!
//! A GLB is a header (magic, version, length) and then chunks (length, type, data), the first of which is JSON.

mod read;
mod write;

pub use read::{Glb, MAGIC, declared_length, json_chunk, json_chunk_end};
pub use write::{append_aligned, assemble};
