//! Zip files: the ground under 3TZ and Archive-3D, and a container in their own right.

pub mod check;
mod container;
pub mod directory;
pub mod names;
mod read;
pub mod records;
pub mod rescue;
pub mod salvage;
mod write;

use crate::codec::Compression;
use crate::container::{Capabilities, Format};

pub use container::CONTAINER;
pub use read::{ZipSource, entry_of};
pub use write::ZipSink;

pub const FORMAT: Format = Format::new(
    "zip",
    &Capabilities {
        methods: &[Compression::Store, Compression::Deflate, Compression::Zstd],
        has_checksums: true,
        is_handmade: true,
        ..Capabilities::BASIC
    },
);
