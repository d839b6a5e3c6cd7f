//! Archive-3D: a zip of 3D assets, with a `manifest.json` that describes them and holds their hashes.

pub mod asset;
pub mod bagit;
pub mod check;
pub mod complete;
pub mod dublin_core;
pub mod integrity;
pub mod level;
mod manifest;
pub mod metadata;
pub mod names;
pub mod path;
mod read;
pub mod schema;
pub mod template;

pub use manifest::{Asset, Manifest, timestamp};
pub use read::{beyond_cap, expansion, has_extension, is_archive, recognise};
pub use schema::is_blank;

/// The version of the format that we write, and know.
pub const VERSION: &str = "1.0";
