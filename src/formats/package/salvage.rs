//! Opening a package that is cut short, which SQLite refuses, or reads with zeros for the missing bytes.

use std::fs::File;
use std::io::Write;

use tempfile::NamedTempFile;

use super::MAGIC;
use crate::base::limits::MIB;
use crate::base::{Context, Job, Result};
use crate::storage::Blob;

const HEADER: u64 = 100;

/// A temporary copy of the whole pages, whose header counts just those. `None` unless it is a truncated package.
pub fn whole_pages(blob: &dyn Blob, job: &Job) -> Result<Option<NamedTempFile>> {
    let mut header = blob.read_up_to(0, HEADER)?;
    if header.len() < HEADER as usize || !header.starts_with(MAGIC) {
        return Ok(None);
    }
    let page = match u16::from_be_bytes([header[16], header[17]]) {
        1 => 1 << 16,
        size => u64::from(size).max(512),
    };
    let claimed = u32::from_be_bytes([header[28], header[29], header[30], header[31]]);
    let whole = blob.size() / page;
    if whole == 0 || whole >= u64::from(claimed) {
        return Ok(None);
    }
    header[28..32].copy_from_slice(&(whole as u32).to_be_bytes());
    let copy = NamedTempFile::new()?;
    let write = |bytes: &[u8]| <&File>::write_all(&mut copy.as_file(), bytes).in_file(copy.path().display());
    write(&header)?;
    for start in (HEADER..whole * page).step_by(8 * MIB as usize) {
        job.check()?;
        write(&blob.read(start, (whole * page - start).min(8 * MIB))?)?;
    }
    Ok(Some(copy))
}
