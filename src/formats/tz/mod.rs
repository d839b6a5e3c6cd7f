//! 3TZ, the 3D Tiles archive: a zip whose last entry is an index of the others by the MD5 of their keys.

mod check;
mod container;
pub mod index;
mod read;
mod write;

use crate::codec::Compression;
use crate::container::{Capabilities, Format};

pub use check::check;
pub use container::CONTAINER;
pub use read::TzSource;
pub use write::TzSink;

pub const FORMAT: Format = Format::new(
    "3tz",
    &Capabilities {
        methods: &[Compression::Store, Compression::Deflate, Compression::Zstd],
        has_checksums: true,
        needs_root: true,
        is_linkable: true,
        ..Capabilities::BASIC
    },
);

/// The extensions of a 3TZ. No name inside one may contain them.
pub const EXTENSIONS: [&str; 2] = [".3tz", ".3dtiles.zip"];

/// Whether a file name is that of a 3TZ.
pub fn has_extension(name: &str) -> bool {
    EXTENSIONS.iter().any(|extension| crate::base::text::ends_with_ignore_case(name, extension))
}

/// The extension that a name contains, in either case, though no name inside a 3TZ may.
pub fn banned_in(name: &str) -> Option<&'static str> {
    let starts_at = |at: usize, extension: &str| {
        name.as_bytes()[at..]
            .get(..extension.len())
            .is_some_and(|part| part.eq_ignore_ascii_case(extension.as_bytes()))
    };
    name.match_indices('.')
        .find_map(|(at, _)| EXTENSIONS.into_iter().find(|extension| starts_at(at, extension)))
}
