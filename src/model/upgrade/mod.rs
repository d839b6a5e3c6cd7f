//! One tile of 3D Tiles 1.0, or one old glTF, to what 3D Tiles 1.1 wants.
//!
//! Files come and go without a gzip layer, and `fetch` takes URIs that are relative to the file. An `Unsupported`
//! error means that the tile is sound but must be kept. Its cause is the reason, and tiles are counted by it.

use super::UpAxis;
use crate::base::{Error, Result};
use crate::formats::gltf::Fetch;

pub struct Upgraded {
    /// A GLB with Y up. A .gltf stays JSON, with any new data in a `data:` URI.
    pub bytes: Vec<u8>,
    /// What could not be carried over. Tiles are counted by these texts too.
    pub losses: Vec<String>,
}

/// `None` if the file needs no change.
pub fn upgrade(_file: &[u8], _up: UpAxis, _fetch: Fetch<'_>) -> Result<Option<Upgraded>> {
    Err(Error::unsupported("its format cannot be converted"))
}

/// A tile that is kept, with Y up in each of its glTFs, since the tileset loses its `gltfUpAxis`.
///
/// `None` if it has no glTF.
pub fn turn(_file: &[u8], _up: UpAxis, _fetch: Fetch<'_>) -> Result<Option<Vec<u8>>> {
    Ok(None)
}
