//! Making one tile smaller: its geometry within a stated precision, and its textures on request.
//!
//! Files come and go without a gzip layer, and `fetch` takes URIs that are relative to the file. An `Unsupported`
//! error means that the tile is sound but must be kept. Its cause is the reason, and tiles are counted by it.

mod geometry;
mod gltf;
pub mod image_header;
mod instances;
mod kept;
mod movement;
mod outcome;
mod part;
mod resize;
mod rounding;
mod settings;
mod shrink;
mod streams;
mod textures;
mod tile;
mod tolerance;
mod with_draco;
mod with_meshopt;

pub use self::outcome::{Optimized, Shared, Surroundings};
pub use self::settings::{Codec, Settings};
pub use self::shrink::shrink_image;
pub use self::tile::{optimize, shared_files};
