//! What `info` says of an archive.

use std::fmt::Debug;

use serde::Serialize;

use crate::base::Result;
use crate::container::Source;
use crate::formats::archive3d::level::Grade;
use crate::formats::archive3d::{Asset, Manifest};

#[derive(Clone, Debug, Serialize)]
pub struct ArchiveInfo {
    pub title: Option<String>,
    pub container_version: Option<String>,
    pub packer: Option<String>,
    #[serde(flatten)]
    pub grade: Grade,
    pub assets: Vec<Asset>,
    /// How many there are.
    pub annotations: usize,
}

impl ArchiveInfo {
    pub fn of(source: &dyn Source, manifest: &Manifest) -> Result<Self> {
        let text = |path| manifest.text(path).map(String::from);
        Ok(Self {
            title: text("project.title"),
            container_version: text("container_version"),
            packer: text("packer"),
            grade: Grade::of(manifest, source.entries()?),
            assets: manifest.assets(),
            annotations: manifest.annotations().len(),
        })
    }
}
