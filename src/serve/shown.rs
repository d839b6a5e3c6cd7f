//! One thing in the viewer's list, as it is now.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use super::archive::Edition;
use super::tree::Tree;
use crate::base::{Job, Result};
use crate::container::Source;
use crate::formats::archive3d::Manifest;
use crate::formats::target;
use crate::input::archive3d::Archive;
use crate::input::{OpenOptions, Profile};
use crate::ops::info::{self, ArchiveInfo, Info};
use crate::storage::{Location, Version};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Nature {
    /// Or any other files.
    Tileset,
    Archive3d,
    /// A scan, a mesh or a model.
    Model,
    /// One tile of 3D Tiles 1.0.
    Tile,
}

#[derive(Clone)]
pub struct Shown {
    pub nature: Nature,
    pub location: Location,
    pub options: OpenOptions,
    /// Of its file, or of the manifest in its folder.
    pub version: Option<Version>,
    /// If it is a container.
    pub edition: Option<Arc<Edition>>,
    /// The served folder that it is or lies in, which no link may lead out of.
    pub tree: Option<Tree>,
}

impl Shown {
    pub fn packed(edition: Arc<Edition>) -> Self {
        let nature = match edition.profile {
            Profile::Tileset => Nature::Tileset,
            Profile::Archive3d => Nature::Archive3d,
            Profile::Parts if target::is_model(edition.source.format()) => Nature::Model,
            Profile::Parts => Nature::Tile,
        };
        let (location, options) = (edition.location.clone(), edition.options.clone());
        let version = Some(edition.version.clone());
        Self { nature, location, options, version, edition: Some(edition), tree: None }
    }

    pub fn model(location: Location, version: Version, tree: Option<Tree>) -> Self {
        let (nature, options) = (Nature::Model, OpenOptions::default());
        Self { nature, location, options, version: Some(version), edition: None, tree }
    }

    pub fn is_folder(&self) -> bool {
        self.edition.is_none() && self.nature != Nature::Model
    }

    /// What stands for some work on it, and for its version.
    pub fn tags(&self, work: impl Hash) -> (u64, u64) {
        let mut hasher = DefaultHasher::new();
        (self.location.full_text(), work).hash(&mut hasher);
        let id = hasher.finish();
        self.version.hash(&mut hasher);
        (id, hasher.finish())
    }

    /// The entries of a container or a folder.
    fn source(&self, job: &Job) -> Result<Arc<dyn Source>> {
        match (&self.edition, &self.tree) {
            (Some(edition), _) => Ok(edition.source.clone()),
            (None, Some(tree)) => tree.browse(&self.location, &self.options, job),
            (None, None) => crate::input::browse(&self.location, &self.options, job),
        }
    }

    pub fn archive3d(&self, job: &Job) -> Result<Archive> {
        let source = self.source(job)?;
        source.list(job)?;
        Ok(Archive { manifest: Manifest::load(&*source)?, source, location: self.location.clone() })
    }

    pub fn info(&self, job: &Job) -> Result<Info> {
        match self.nature {
            Nature::Tileset => info::describe(&*self.source(job)?, job),
            Nature::Archive3d => {
                let Archive { source, manifest, .. } = self.archive3d(job)?;
                let archive3d = Some(ArchiveInfo::of(&*source, &manifest)?);
                Ok(Info { archive3d, ..info::describe(&*source, job)? })
            }
            Nature::Model | Nature::Tile => info::info(&self.location, &self.options, job),
        }
    }
}
