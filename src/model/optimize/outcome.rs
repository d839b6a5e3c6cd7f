//! What optimizing one tile takes and gives.

use glam::DVec3;

use crate::formats::gltf::Fetch;
use crate::model::UpAxis;

/// Where a tile lies, and what lies beside it.
pub struct Surroundings<'a> {
    pub up: UpAxis,
    /// The most that the transforms above the file stretch any length.
    pub stretch: f64,
    /// Where a .gltf is to find its new buffer.
    pub buffer_uri: &'a str,
    pub fetch: Fetch<'a>,
}

#[derive(Default)]
pub struct Optimized {
    /// In the format that it had.
    pub bytes: Vec<u8>,
    /// The file at `buffer_uri`, if a .gltf needs one.
    pub buffer: Option<Vec<u8>>,
    /// The bytes that the old file used of its buffers' files, and the new one no longer needs.
    pub absorbed: u64,
    /// The furthest that any vertex has moved, in the tile's frame, before `stretch`.
    pub moved: f64,
    /// Points in the tile's frame, with Z up, whose convex hull holds every vertex that has moved, where it now is.
    pub hull: Vec<DVec3>,
    /// How many textures inside it have changed.
    pub textures: u64,
}

/// A file of its own that a tile uses, and that is optimized once for all its users.
pub enum Shared {
    /// An i3dm's glTF, and the most that its instances stretch it.
    Model { uri: String, stretch: f64 },
    /// `is_data` if it holds feature ids or properties, or has a use that we do not know.
    Image { uri: String, is_data: bool },
}
