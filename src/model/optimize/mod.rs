//! Making one tile smaller: its geometry within a stated precision, and its textures on request.
//!
//! Files come and go without a gzip layer, and `fetch` takes URIs that are relative to the file. An `Unsupported`
//! error means that the tile is sound but must be kept. Its cause is the reason, and tiles are counted by it.

mod settings;

use glam::DVec3;

pub use self::settings::{Codec, Settings};
use super::UpAxis;
use crate::base::{Error, Result};
use crate::formats::gltf::Fetch;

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

pub fn optimize(_file: &[u8], _settings: &Settings, _around: &Surroundings<'_>) -> Result<Optimized> {
    Err(Error::unsupported("it would not shrink"))
}

/// The files that a tile names itself. It must be quick for a tile that names none.
pub fn shared_files(_file: &[u8]) -> Result<Vec<Shared>> {
    Ok(Vec::new())
}

/// A smaller image in the same format, or `None` if it is to stay.
pub fn shrink_image(_image: &[u8], _settings: &Settings) -> Result<Option<Vec<u8>>> {
    Ok(None)
}
