//! Telling what an input is.

use std::sync::Arc;

use super::{Files, OpenOptions, Profile, gltf};
use crate::base::{Job, Result};
use crate::container::{Format, Source};
use crate::formats::detect::{self, Signature};
use crate::formats::{Opened, ReadOptions};
use crate::storage::Location;
use crate::tileset::{Kind, kind_within};

pub enum Input {
    /// A container or a folder.
    Files(Files),
    /// A BFAST file, a GLB or a .gltf.
    Model(Single),
    /// A tile of 3D Tiles 1.0.
    Tile(Single),
}

/// One file that is no container.
pub struct Single {
    pub opened: Opened,
    /// `BFAST` for any BFAST file, and `CMPT` for any tile.
    pub format: Format,
}

impl Input {
    /// Opens it as its maker meant it. `output` is kept out of the listing of a folder.
    pub fn open(
        location: &Location,
        options: &OpenOptions,
        output: Option<&Location>,
        job: &Job,
    ) -> Result<Self> {
        Self::as_it_is(location, options, &options.for_reader(output)?, job)?.tidy_if_handmade(job)
    }

    /// Opens it with nothing tidied. With `ReadOptions::faults`, a container is listed as far as it can be.
    pub fn as_it_is(
        location: &Location,
        options: &OpenOptions,
        reader: &ReadOptions,
        job: &Job,
    ) -> Result<Self> {
        let (mut opened, mut root) = (Opened::new(location)?, options.root.clone());
        match detect::signature(&opened) {
            Signature::Container => {}
            Signature::Bfast => return Ok(Self::Model(Single { opened, format: Format::BFAST })),
            Signature::Tile => return Ok(Self::Tile(Single { opened, format: Format::CMPT })),
            Signature::Unknown => {
                if let Some(format) = gltf::identify(&opened, job)? {
                    return Ok(Self::Model(Single { opened, format }));
                }
                // A JSON file on this machine or on S3 stands for its folder, with itself as the root.
                if let Some(folder) =
                    location.folder_around().filter(|_| kind_within(&opened.head) == Kind::Json)
                {
                    opened = Opened::new(&folder)?;
                    root = root.or(Some(location.file_name()));
                }
            }
        }
        Files::read(opened, root, reader, job).map(Self::Files)
    }

    pub fn tidy_if_handmade(self, job: &Job) -> Result<Self> {
        match self {
            Self::Files(files) => files.tidy_if_handmade(job).map(Self::Files),
            single => Ok(single),
        }
    }

    pub fn opened(&self) -> &Opened {
        match self {
            Self::Files(Files { opened, .. })
            | Self::Model(Single { opened, .. })
            | Self::Tile(Single { opened, .. }) => opened,
        }
    }

    /// Its entries: those of a container, the buffers of a BFAST file, or the tiles in a tile.
    pub fn into_files(self, options: &OpenOptions, job: &Job) -> Result<Files> {
        match self {
            Self::Files(files) => Ok(files),
            Self::Model(model) if model.format != Format::BFAST => {
                Err(gltf::refusal(&model.opened, model.format))
            }
            Self::Model(single) | Self::Tile(single) => {
                Files::read(single.opened, options.root.clone(), &ReadOptions::default(), job)
            }
        }
    }

    /// For the verbs that only look into it. A root is added only if the user chose one.
    pub fn into_browsed(self, options: &OpenOptions, job: &Job) -> Result<Arc<dyn Source>> {
        let files = self.into_files(options, job)?;
        match files.profile {
            Profile::Archive3d => super::hash_checked::browse(files, job),
            _ if files.root.is_some() => files.rooted(true, job),
            _ => Ok(files.source),
        }
    }
}

/// Opens any input to look into it.
pub fn browse(location: &Location, options: &OpenOptions, job: &Job) -> Result<Arc<dyn Source>> {
    Input::open(location, options, None, job)?.into_browsed(options, job)
}
