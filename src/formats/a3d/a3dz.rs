//! What makes a BFAST file an A3DZ: a first buffer with the version, and a suffix on every other name.

use std::sync::Arc;

use super::packed::Packed;
use super::{Buffer, Filter};
use crate::base::{Error, Result};
use crate::formats::bfast::Bfast;
use crate::storage::Blob;

/// The name of the first buffer.
pub const MARKER: &str = "A3DZ";
const VERSION: u32 = 1;
const MARKER_SIZE: u64 = 8;

/// The start of the first buffer, for a file with these names.
pub fn marker<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<u8> {
    let mut crc32 = crc32fast::Hasher::new();
    for name in names {
        crc32.update(name.as_bytes());
        crc32.update(&[0]);
    }
    [VERSION, crc32.finalize()].map(u32::to_le_bytes).concat()
}

pub fn packed_name(name: &str, filter: Filter) -> String {
    format!("{name}:{}", filter.suffix())
}

pub(super) fn split_name(packed: &str) -> Option<(&str, Filter)> {
    let (name, suffix) = packed.rsplit_once(':')?;
    Some((name, Filter::ALL.into_iter().find(|filter| filter.suffix() == suffix)?))
}

/// Checks the first buffer, and gives the frame of the original A3D if it holds one.
pub(super) fn read_marker(file: &Bfast) -> Result<Option<Arc<dyn Blob>>> {
    let range = &file.buffers[0].1;
    let found = file.slice(range).read_up_to(0, MARKER_SIZE)?;
    if let Some(version) = found.first_chunk().map(|bytes| u32::from_le_bytes(*bytes))
        && version != VERSION
    {
        return Err(Error::unsupported(format!(
            "it is A3DZ version {version}, and this release reads version {VERSION}"
        )));
    }
    if found != marker(file.buffers.iter().map(|(name, _)| name.as_str())) {
        return Err(Error::invalid("its buffer names are damaged: their CRC-32 does not match"));
    }
    let rest = range.start + MARKER_SIZE..range.end;
    if rest.is_empty() {
        return Ok(None);
    }
    Ok(Some(Arc::new(Packed::open(MARKER, file.slice(&rest), Filter::NONE)?)))
}

pub(super) fn read_buffer(name: &str, stored: Arc<dyn Blob>) -> Result<Buffer> {
    let (name, filter) = split_name(name)
        .ok_or_else(|| Error::invalid("its name does not end in an A3DZ encoding").in_entry(name))?;
    let stored_size = stored.size();
    let data = Arc::new(Packed::open(name, stored, filter)?);
    Ok(Buffer { name: name.into(), data, stored_size, filter: Some(filter) })
}
