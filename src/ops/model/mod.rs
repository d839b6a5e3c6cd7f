//! What the verbs do with a model: A3D, A3DZ, GLB or glTF.

pub mod convert;
pub mod gltf;
pub mod info;

mod read_back;
mod write;

use crate::base::{Error, Job, Result};
use crate::formats::a3d::Model;
use crate::formats::bfast;
use crate::storage::Location;

/// Opens an A3D or an A3DZ. For a file that is easily taken for one, the error says what reads it.
pub fn open(location: &Location, job: &Job) -> Result<Model> {
    let blob = location.open()?;
    let head = blob.read_up_to(0, 8)?;
    if head.starts_with(b"PK") {
        let cause = "it is a zip, not an A3D model; Archive-3D has the same extension, and \
                     tilecask.archive3d.open reads that";
        return Err(Error::unsupported(cause).in_file(location));
    }
    if !bfast::is_bfast(&head) {
        gltf::refuse(location, job)?;
    }
    Model::open_a3d(blob)
}
