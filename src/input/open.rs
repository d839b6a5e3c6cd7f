//! Telling what an input is.

use std::sync::Arc;

use super::hosted::{Hosted, is_named_as_root};
use super::{Files, OpenOptions, Profile, gltf};
use crate::base::text::ends_with_ignore_case;
use crate::base::{Context, ErrorKind, Job, Result, limits};
use crate::codec::gzip;
use crate::container::{Format, Source};
use crate::formats::detect::{self, Signature};
use crate::formats::{Opened, ReadOptions, cmpt, ply, scan_or_mesh};
use crate::storage::{Blob, Location};
use crate::tileset::{Document, Kind, SNIFF_BYTES, kind_within, looks_like_json};

pub enum Input {
    /// A container or a folder.
    Files(Files),
    /// A BFAST file, a GLB or a .gltf.
    Model(Single),
    /// A tile of 3D Tiles 1.0.
    Tile(Single),
    /// A LAS, a LAZ, an E57, or a PLY without faces.
    Scan(Single),
    /// An OBJ, an STL, or a PLY with faces.
    Mesh(Single),
}

/// One file that is no container.
pub struct Single {
    pub opened: Opened,
    /// `BFAST` for any BFAST file.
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
        let hosted = || -> Result<_> {
            let files = |it| Self::Files(Files::of_hosted(it, location, options.root.clone()));
            Ok(Hosted::open(location, reader, job)?.map(files))
        };
        // A root is fetched whole, so its host need not know of `Range`.
        if is_named_as_root(location)
            && let Some(input) = hosted()?
        {
            return Ok(input);
        }
        let mut opened = match Opened::new(location) {
            Err(error) if error.kind() == ErrorKind::Io => {
                // A service may give a root under a name with no extension, and only whole.
                let may_be_root = !location.file_name().contains('.');
                return may_be_root.then(|| hosted().ok().flatten()).flatten().ok_or(error);
            }
            opened => opened?,
        };
        let mut root = options.root.clone();
        match detect::signature(&opened) {
            Signature::Container => {}
            Signature::Bfast => return Ok(Self::Model(Single { opened, format: Format::BFAST })),
            Signature::Tile => {
                let format = cmpt::format_of(&opened.head).unwrap_or(Format::CMPT);
                return Ok(Self::Tile(Single { opened, format }));
            }
            Signature::Unknown => {
                if let Some(asset) = Self::of_asset(&opened, job)? {
                    return Ok(asset);
                }
                let is_json =
                    kind_within(&opened.head) == Kind::Json || is_broken_root(&opened, reader, job)?;
                if kind_within(&opened.head) == Kind::Json
                    && let Some(input) = hosted()?
                {
                    return Ok(input);
                }
                // A JSON file on this machine or on S3 stands for its folder, with itself as the root.
                if let Some(folder) = location.folder_around().filter(|_| is_json) {
                    opened = Opened::new(&folder)?;
                    root = root.or(Some(location.file_name()));
                }
            }
        }
        Files::read(opened, root, reader, job).map(Self::Files)
    }

    /// A glTF, a scan or a mesh that is open already, such as an entry of a container. `None` for anything else.
    pub fn of_blob(blob: Arc<dyn Blob>, job: &Job) -> Result<Option<Self>> {
        Self::of_asset(&Opened::new(&Location::lent(blob))?, job)
    }

    /// A glTF, a scan or a mesh, if the file is one.
    pub fn of_asset(opened: &Opened, job: &Job) -> Result<Option<Self>> {
        let single = |format| Single { opened: opened.clone(), format };
        if let Some(format) = gltf::identify(opened)? {
            return Ok(Some(Self::Model(single(format))));
        }
        let Some(format) = scan_or_mesh::identify(opened) else { return Ok(None) };
        let is_mesh = match format {
            Format::PLY => match ply::Header::read(&**opened.blob()?, job) {
                // Its reader says what is wrong.
                Err(error) if error.is_about_data() => false,
                header => header?.has_faces(),
            },
            _ => matches!(format, Format::OBJ | Format::STL),
        };
        Ok(Some(if is_mesh { Self::Mesh(single(format)) } else { Self::Scan(single(format)) }))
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
            | Self::Tile(Single { opened, .. })
            | Self::Scan(Single { opened, .. })
            | Self::Mesh(Single { opened, .. }) => opened,
        }
    }

    /// Its entries: those of a container, the buffers of a BFAST file, or the tiles in a tile.
    pub fn into_files(self, options: &OpenOptions, job: &Job) -> Result<Files> {
        match self {
            Self::Files(files) => Ok(files),
            Self::Model(model) if model.format != Format::BFAST => {
                Err(gltf::refusal(&model.opened, model.format))
            }
            Self::Scan(file) | Self::Mesh(file) => Err(scan_or_mesh::refusal(&file.opened, file.format)),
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

/// Whether a file is named as JSON and starts as JSON does, though it has a mistake so early that it sniffs as none.
///
/// That mistake is an error, but for `verify` and `repair`, which go on to the folder of a tileset and report it there.
fn is_broken_root(opened: &Opened, reader: &ReadOptions, job: &Job) -> Result<bool> {
    let is_named = |extension| ends_with_ignore_case(&opened.location.file_name(), extension);
    let head =
        if gzip::is_gzip(&opened.head) { &gzip::peek(&opened.head, SNIFF_BYTES) } else { &opened.head[..] };
    if !(is_named(".json") || is_named(".gltf")) || !looks_like_json(head) {
        return Ok(false);
    }
    if reader.faults.is_some() && is_named(".json") && opened.location.folder_around().is_some() {
        return Ok(true);
    }
    let text = gltf::read_document(opened, limits::DOCUMENT, job)?;
    Document::parse(&text).map(|_| false).in_file(&opened.location)
}

/// Opens any input to look into it.
pub fn browse(location: &Location, options: &OpenOptions, job: &Job) -> Result<Arc<dyn Source>> {
    Ok(Browsed::open(location, options, job)?.shown)
}

/// An input as `ls` shows it, and as it is stored.
pub struct Browsed {
    pub shown: Arc<dyn Source>,
    /// Set if tidying may have renamed or hidden entries.
    pub stored: Option<Arc<dyn Source>>,
}

impl Browsed {
    pub fn open(location: &Location, options: &OpenOptions, job: &Job) -> Result<Self> {
        let input = Input::as_it_is(location, options, &options.for_reader(None)?, job)?;
        let stored = match &input {
            Input::Files(files) if files.profile == Profile::Tileset => Some(files.source.clone()),
            _ => None,
        };
        let shown = input.tidy_if_handmade(job)?.into_browsed(options, job)?;
        Ok(Self { stored: stored.filter(|stored| !Arc::ptr_eq(stored, &shown)), shown })
    }
}
