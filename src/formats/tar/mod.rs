//! Tar: read plain or under gzip or zstd, and written plain.

mod container;
mod list;
mod read;
mod unpack;
mod write;

use crate::container::{Capabilities, Format};

pub use container::CONTAINER;
pub use read::TarSource;

pub const FORMAT: Format = Format::new("tar", &Capabilities { is_handmade: true, ..Capabilities::BASIC });

/// Each header takes one block, and each file a whole number of them.
const BLOCK: u64 = 512;

/// What the first header of a tar that we wrote with no root has at `MARK_AT`, where GNU headers have padding.
const MARK: &[u8] = b"tilecask: exact";
const MARK_AT: usize = 496;

/// Whether `bytes` start with a header whose checksum is right. The oldest tars have no other mark.
pub(super) fn is_header(bytes: &[u8]) -> bool {
    let Some(block) = bytes.get(..BLOCK as usize) else { return false };
    let summed = || block[..148].iter().chain(b"        ").chain(&block[156..]);
    let unsigned: i64 = summed().map(|&byte| i64::from(byte)).sum();
    let signed: i64 = summed().map(|&byte| i64::from(byte as i8)).sum();
    ::tar::Header::from_byte_slice(block)
        .cksum()
        .is_ok_and(|stated| [unsigned, signed].contains(&stated.into()))
}
