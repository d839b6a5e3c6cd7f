//! Checking an E57 file without unpacking its points.

use super::MAGIC;
use super::description::describe;
use super::pages::{PAGE, Pages, logical, long};
use crate::base::limits::MIB;
use crate::base::{Job, Result};
use crate::storage::Blob;

/// The count of points, if every page matches its CRC. It reads forwards, and then the XML again.
pub fn outline(blob: &dyn Blob, job: &Job) -> Result<u64> {
    let head = blob.read_up_to(0, PAGE)?;
    let stated = long(&head, 16);
    // Otherwise the description says what is wrong.
    if head.starts_with(MAGIC) && stated <= blob.size() && long(&head, 40) == PAGE {
        let mut pages = Pages::new(blob, 0, logical(stated / PAGE * PAGE))?;
        while pages.left() > 0 {
            job.check()?;
            pages.take(pages.left().min(MIB) as usize)?;
        }
    }
    Ok(describe(blob)?.scans.iter().fold(0, |sum, scan| sum.saturating_add(scan.records)))
}
