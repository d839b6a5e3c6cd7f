//! What `info` adds for a model.

use std::fmt::Debug;

use serde::Serialize;

use crate::base::{Job, Result};
use crate::container::Format;
use crate::formats::Opened;
use crate::formats::a3d::{self, Model, Summary};
use crate::input::gltf;
use crate::model::bridge::ImportOptions;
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
pub fn of_a3d(file: &Opened, format: Format, job: &Job) -> Result<Option<ModelInfo>> {
    if !matches!(format, Format::A3D | Format::A3DZ) {
        return Ok(None);
    }
    let model = Model::open(file.blob()?.clone())?;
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

/// The model that importing a GLB or a .gltf would give.
pub fn of_gltf(file: &Opened, job: &Job) -> Result<ModelInfo> {
    // Nothing is written, so nothing is lost, and import's warnings stay with the child.
    let model = gltf::read(file, ImportOptions::LENIENT, &Location::open, &job.child())?;
    Ok(ModelInfo { summary: a3d::summarise(&model, job)?, buffers: Vec::new() })
}
