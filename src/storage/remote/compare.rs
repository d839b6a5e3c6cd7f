//! Whether an object holds the bytes of a file.

use md5::{Digest, Md5};

use super::object::Object;
use super::parts::part_size;
use super::read::RemoteFile;
use crate::base::limits::MIB;
use crate::base::{Result, waiting};
use crate::storage::{Blob, Version};

const PIECE: u64 = 8 * MIB;

/// Whether the version's ETag is the one that S3 gives these bytes.
///
/// If not, they may still be equal: encryption with KMS, or parts of another size, give other ETags.
pub fn has_etag_of(file: &dyn Blob, version: &Version) -> Result<bool> {
    let hex = |digest: &[u8]| digest.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    let is_in_parts = version.mark.contains('-');
    let step = if is_in_parts { part_size(file.size()) } else { PIECE };
    let mut digest = Md5::new();
    for offset in (0..file.size()).step_by(step as usize) {
        waiting::check()?;
        let bytes = file.read_up_to(offset, step)?;
        if is_in_parts { digest.update(Md5::digest(bytes)) } else { digest.update(bytes) }
    }
    let parts = if is_in_parts { format!("-{}", file.size().div_ceil(step)) } else { String::new() };
    Ok(version.mark.eq_ignore_ascii_case(&(hex(&digest.finalize()) + &parts)))
}

/// Reads the object as far as the first difference.
pub fn reads_as(file: &dyn Blob, object: &Object) -> Result<bool> {
    let stored: &dyn Blob = &match RemoteFile::with_head(object, file.size().clamp(1, MIB)) {
        Err(fault) if fault.is_absence() => return Ok(false),
        opened => opened?,
    };
    if stored.size() != file.size() {
        return Ok(false);
    }
    for offset in (0..file.size()).step_by(PIECE as usize) {
        let ours = file.read_up_to(offset, PIECE)?;
        if stored.read_bulk(offset, ours.len() as u64)? != ours {
            return Ok(false);
        }
    }
    Ok(true)
}
