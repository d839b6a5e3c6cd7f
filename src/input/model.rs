//! Opening an A3D or an A3DZ as a model.

use super::gltf;
use crate::base::{Error, Result};
use crate::formats::Opened;
use crate::formats::a3d::Model;
use crate::storage::Location;

/// For a file that is easily taken for one, the error says what reads it.
pub fn open(location: &Location) -> Result<Model> {
    let opened = Opened::new(location)?;
    if opened.head.starts_with(b"PK") {
        let cause = "it is a zip, not an A3D model; Archive-3D has the same extension, and \
                     tilecask.archive3d.open reads that";
        return Err(Error::unsupported(cause).in_file(location));
    }
    match gltf::identify(&opened)? {
        Some(format) => Err(gltf::refusal(&opened, format)),
        None => Model::open_a3d(opened.blob()?.clone()),
    }
}
