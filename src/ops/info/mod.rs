//! `info`: what a container is, and what it holds.

mod archive3d;
mod model;
mod needs;
mod parts;
mod scan_or_mesh;
mod tileset;

pub use archive3d::ArchiveInfo;
pub use model::ModelInfo;
pub use needs::Needs;
pub use parts::{PartInfo, TableInfo};
pub use scan_or_mesh::{MeshInfo, ScanInfo};
pub use tileset::TilesetInfo;

use std::collections::BTreeMap;
use std::fmt::Debug;

use serde::Serialize;

use crate::base::{Context, Job, Result, limits};
use crate::container::{Format, Source};
use crate::formats::archive3d::Manifest;
use crate::formats::cmpt::{self, Tree};
use crate::input::{Input, OpenOptions, Profile, Single, gltf};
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
    /// Of a tile file or a glTF.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parts: Option<Vec<PartInfo>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub archive3d: Option<ArchiveInfo>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scan: Option<ScanInfo>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mesh: Option<MeshInfo>,
}

pub fn info(location: &Location, options: &OpenOptions, job: &Job) -> Result<Info> {
    let input = Input::open(location, options, None, job)?;
    match &input {
        Input::Model(file @ Single { opened, format: Format::GLB | Format::GLTF }) => {
            return Ok(Info {
                model: Some(model::of_gltf(opened, job)?),
                parts: Some(parts::of(&gltf::read_document(opened, limits::GUNZIPPED, job)?, job)),
                ..of_single(file)?
            });
        }
        Input::Scan(file) => {
            return Ok(Info { scan: Some(scan_or_mesh::of_scan(file, job)?), ..of_single(file)? });
        }
        Input::Mesh(file) => {
            return Ok(Info { mesh: Some(scan_or_mesh::of_mesh(file, job)?), ..of_single(file)? });
        }
        _ => {}
    }
    let (opened, is_tile) = (input.opened().clone(), matches!(input, Input::Tile(_)));
    let is_archive3d = matches!(&input, Input::Files(files) if files.profile == Profile::Archive3d);
    let source = input.into_browsed(options, job)?;
    let mut info = describe(&*source, job)?;
    info.model = model::of_a3d(&opened, info.format, job)?;
    if is_tile {
        let (bytes, _) = cmpt::load(opened.blob()?)?;
        info.tile = Some(Tree::of(&bytes).in_file(location)?);
        info.parts = Some(parts::of(&bytes, job));
    }
    if is_archive3d {
        info.archive3d = Some(ArchiveInfo::of(&*source, &Manifest::load(&*source)?)?);
    }
    job.note_all(source.notes());
    Ok(info)
}

/// What is known of any one file.
fn of_single(file: &Single) -> Result<Info> {
    let bytes = file.opened.blob()?.size();
    Ok(Info {
        path: file.opened.location.to_string(),
        format: file.format,
        entries: 1,
        bytes,
        stored_bytes: bytes,
        compression: [("store".into(), 1)].into(),
        tileset: None,
        model: None,
        tile: None,
        parts: None,
        archive3d: None,
        scan: None,
        mesh: None,
    })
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
        tileset: tileset::of(source, job)?,
        model: None,
        tile: None,
        parts: None,
        archive3d: None,
        scan: None,
        mesh: None,
    })
}
