//! Opening a point cloud.

use super::Single;
use crate::base::{Job, Result};
use crate::container::Format;
use crate::formats::ply;
use crate::formats::scan::Scan;

/// Reads its header. `file` is that of an `Input::Scan`.
pub fn open(file: &Single, job: &Job) -> Result<Box<dyn Scan>> {
    match file.format {
        Format::PLY => ply::open(&file.opened, job),
        other => {
            Err(crate::base::Error::unsupported(format!("{other} cannot be read"))
                .in_file(&file.opened.location))
        }
    }
}
