//! What `info` adds for a model.

use serde::Serialize;

use super::gltf;
use crate::base::{Job, Result};
use crate::container::Format;
use crate::formats::a3d::{self, Model, Summary};
use crate::ops::info::Info;
use crate::storage::Location;

#[derive(Clone, Debug, Serialize)]
pub struct ModelInfo {
    #[serde(flatten)]
    pub summary: Summary,
    /// In the order of the file. A glTF has none.
    pub buffers: Vec<BufferInfo>,
}

#[derive(Clone, Debug, Serialize)]
pub struct BufferInfo {
    pub name: String,
    pub size: u64,
    pub stored_size: u64,
}

/// `None` for any other format, and, with a warning, for a model whose buffers do not fit together.
pub fn of_a3d(location: &Location, format: Format, job: &Job) -> Result<Option<ModelInfo>> {
    if !matches!(format, Format::A3D | Format::A3DZ) {
        return Ok(None);
    }
    let model = Model::open(location.open()?)?;
    let misfits = a3d::misfits(&model, job)?;
    if !misfits.is_empty() {
        job.note_all(misfits);
        return Ok(None);
    }
    let buffers = model.buffers.iter().map(|buffer| BufferInfo {
        name: buffer.name.clone(),
        size: buffer.size(),
        stored_size: buffer.stored_size,
    });
    Ok(Some(ModelInfo { summary: a3d::summarise(&model, job)?, buffers: buffers.collect() }))
}

/// A GLB or a .gltf, as one entry and the model that importing it would give. `None` for any other file.
pub fn of_gltf(location: &Location, job: &Job) -> Result<Option<Info>> {
    let Ok(Some(format)) = gltf::identify(location, job) else { return Ok(None) };
    // Nothing is written, so nothing is lost, and import's warnings stay with the child.
    let model = gltf::read(location, true, &|_| Ok(()), &job.child())?;
    let bytes = location.open()?.size();
    Ok(Some(Info {
        archive3d: None,
        path: location.to_string(),
        format,
        entries: 1,
        bytes,
        stored_bytes: bytes,
        compression: [("store".into(), 1)].into(),
        tileset: None,
        model: Some(ModelInfo { summary: a3d::summarise(&model, job)?, buffers: Vec::new() }),
        tile: None,
    }))
}
