//! Counting the records of a PLY, without keeping them.

use super::header::Header;
use super::records::Records;
use crate::base::{Job, Result};
use crate::storage::Blob;

/// What a PLY holds, as its header states it.
pub struct Outline {
    pub vertices: u64,
    /// `None` for strips, whose records do not count faces.
    pub faces: Option<u64>,
    pub is_splats: bool,
}

/// Fails unless the file has as many records as it states. It reads only forwards.
pub fn outline(blob: &dyn Blob, job: &Job) -> Result<Outline> {
    let header = Header::read(blob, job)?;
    let (vertices, mut records) = (&header.elements[header.vertices()?], Records::new(blob, &header, job));
    for element in &header.elements {
        if header.is_text { records.skip_lines(element)? } else { records.skip(element)? }
    }
    records.finish()?;
    let has = |names| vertices.scalars::<2>(names).is_some();
    let faces = header.elements.iter().filter(|it| it.is_faces());
    Ok(Outline {
        vertices: vertices.count,
        faces: faces.map(|it| (it.name == "face").then_some(it.count)).sum(),
        is_splats: has(["packed_position", "packed_color"])
            || has(["f_dc_0", "f_dc_1"])
            || has(["scale_0", "rot_0"]),
    })
}
