//! `info`: what a container is, and what it holds.

use std::collections::BTreeMap;

use serde::Serialize;

use super::archive3d::info::ArchiveInfo;
use super::model::info::{self as model, ModelInfo};
use super::tileset_info::{self, TilesetInfo};
use crate::base::{ErrorKind, Job, Result};
use crate::container::{Format, Source};
use crate::formats::cmpt::Tree;
use crate::input::files::{self, OpenOptions};
use crate::storage::Location;

#[derive(Clone, Debug, Serialize)]
pub struct Info {
    pub path: String,
    pub format: Format,
    pub entries: u64,
    /// Of the entries, once decoded.
    pub bytes: u64,
    pub stored_bytes: u64,
    /// The number of entries that each method stores.
    pub compression: BTreeMap<String, u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tileset: Option<TilesetInfo>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model: Option<ModelInfo>,
    /// Of a tile file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tile: Option<Tree>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub archive3d: Option<ArchiveInfo>,
}

pub fn info(location: &Location, options: &OpenOptions, job: &Job) -> Result<Info> {
    let source = match files::open(location, options, job) {
        Err(error) if error.kind() == ErrorKind::Unsupported => {
            return model::of_gltf(location, job)?.ok_or(error);
        }
        source => source?,
    };
    let mut info = describe(&*source, job)?;
    info.model = model::of_a3d(location, info.format, job)?;
    info.tile = (info.format == Format::CMPT).then(|| super::cmpt::tree(location)).transpose()?;
    info.archive3d = ArchiveInfo::read(&*source)?;
    job.note_all(source.notes());
    Ok(info)
}

/// `info` of a container that is open already.
pub fn describe(source: &dyn Source, job: &Job) -> Result<Info> {
    let (mut entries, mut bytes, mut stored_bytes, mut methods) = (0, 0u64, 0u64, Vec::new());
    for entry in super::list::list(source, None, job)? {
        entries += 1;
        bytes = bytes.saturating_add(entry.size);
        stored_bytes = stored_bytes.saturating_add(entry.stored_size);
        match methods.iter_mut().find(|(method, _)| *method == entry.compression) {
            Some((_, count)) => *count += 1,
            None => methods.push((entry.compression, 1)),
        }
    }
    let compression = methods.into_iter().map(|(method, count)| (method.to_string(), count)).collect();
    Ok(Info {
        path: source.name().into(),
        format: source.format(),
        entries,
        bytes,
        stored_bytes,
        compression,
        tileset: tileset_info::of(source, job)?,
        model: None,
        tile: None,
        archive3d: None,
    })
}
