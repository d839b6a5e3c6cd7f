//! glTF: the header and chunks of a GLB, and the one model of a document.
//!
//! A GLB is a header (magic, version, length) and then chunks (length, type, data), the first of which is JSON.
//! A `Document` keeps that JSON as it is, and borrows the buffers, so what nobody touches is copied exactly.

mod accessor;
mod append;
mod data;
mod decompress;
mod document;
pub mod draco;
pub mod draco_encoder;
mod embed;
pub mod extensions;
mod extremes;
pub mod json;
pub mod meshopt;
mod primitive;
mod prune;
mod read;
mod save;
pub mod scene;
#[cfg(test)]
mod tests;
mod weld;
mod write;

pub use accessor::{Accessor, Component, Shape};
pub use data::{ARRAY_BUFFER, ELEMENT_ARRAY_BUFFER, Usage};
pub use document::{Document, Fetch, data_uri, is_gltf, is_gltf_json};
pub use primitive::Mode;
pub use prune::{ACCESSOR_REFERENCES, VIEW_REFERENCES};
pub use read::{
    Glb, MAGIC, binary_chunk_length, binary_chunk_start, declared_length, json_and_body, json_chunk,
    json_chunk_end,
};
pub use weld::{Welded, weld};
pub use write::{append_aligned, assemble, with_json};
