//! Opening a point cloud.

use super::Single;
use crate::base::{Job, Result};
use crate::container::Format;
use crate::formats::scan::Scan;
use crate::formats::{e57, las, ply};

/// Reads its header. `file` is that of an `Input::Scan`.
pub fn open(file: &Single, job: &Job) -> Result<Box<dyn Scan>> {
    match file.format {
        Format::PLY => ply::open(&file.opened, job),
        Format::E57 => e57::open(&file.opened, job),
        _ => las::open(&file.opened, job),
    }
}
