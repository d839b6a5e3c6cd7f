//! Zip files: the ground under 3TZ and Archive-3D, and a container in their own right.

pub mod check;
mod container;
pub mod directory;
mod entries;
mod mark;
pub mod mend;
pub mod names;
mod patched;
mod read;
pub mod records;
mod remains;
pub mod rescue;
pub mod salvage;
mod write;

use crate::codec::Compression;
use crate::container::{Capabilities, Format};

pub use container::CONTAINER;
pub use entries::entry_of;
pub use read::ZipSource;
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
