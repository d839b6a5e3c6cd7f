//! Archive-3D: a zip of 3D assets, with a `manifest.json` that describes them and holds their hashes.

pub mod asset;
pub mod bagit;
pub mod catalogue;
pub mod check;
pub mod complete;
mod container;
pub mod dublin_core;
mod identifiers;
pub mod integrity;
pub mod level;
mod manifest;
pub mod metadata;
pub mod names;
pub mod path;
pub mod premis;
pub mod quality;
mod read;
pub mod schema;
pub mod template;
pub mod viewer;
mod xml;

use crate::codec::Compression;
use crate::container::{Capabilities, Format, Holds};

pub use container::CONTAINER;
pub use manifest::{Asset, Manifest, timestamp};
pub use read::{beyond_cap, expansion, has_extension, has_manifest, is_archive, key_in_name};
pub use schema::is_blank;

const EXTENSIONS: [&str; 3] = [".a3d", ".a3z", ".ddim"];
/// The extensions that a packed archive is written with, the usual one first.
pub const PACKED_NAMES: [&str; 4] = ["a3z", "a3d", "ddim", "zip"];

pub const FORMAT: Format = Format::new(
    "archive3d",
    &Capabilities {
        holds: Holds::Archive3d,
        methods: &[Compression::Store, Compression::Deflate],
        has_checksums: true,
        ..Capabilities::BASIC
    },
);

/// The version of the format that we write, and know.
pub const VERSION: &str = "1.0";
