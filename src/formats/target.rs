//! Choosing an output's format by its name.

use std::path::Path;

use super::{archive3d, folder, registry, tz, zip};
use crate::base::text::ends_with_ignore_case;
use crate::base::{Error, Key, Result};
use crate::codec::Compression;
use crate::container::{Capabilities, Format, Holds};
use crate::storage::Location;

/// The formats that only `convert` writes, and only from a model, with their extensions.
const MODELS: [(Format, &str); 3] = [(Format::A3D, ".a3d"), (Format::A3DZ, ".a3dz"), (Format::GLB, ".glb")];

pub const ZIPPED_BAG_EXTENSION: &str = ".zip";

/// What browsers read from a static host: an archive by ranges, or loose files.
pub const HOSTED: Format = tz::FORMAT;
pub const HOSTED_EXTENSION: &str = tz::EXTENSIONS[0];
pub const LOOSE: Format = folder::FORMAT;

pub fn is_model(format: Format) -> bool {
    MODELS.iter().any(|(model, _)| *model == format)
}

pub fn containers() -> impl Iterator<Item = Format> {
    registry::ALL.iter().map(|container| container.format)
}

/// What `convert --format` takes.
pub fn all() -> impl Iterator<Item = Format> {
    containers().chain(MODELS.map(|(format, _)| format))
}

/// Each output extension, with the format that it asks for. Of two that are equal, the first counts.
fn extensions() -> impl Iterator<Item = (Format, &'static str)> {
    let containers = registry::ALL.iter().flat_map(|it| it.extensions.iter().map(|end| (it.format, *end)));
    containers.chain(MODELS)
}

/// The format that `--format` names.
pub fn named(name: &str) -> Result<Format> {
    all().find(|format| format.name() == name).ok_or_else(|| {
        let names: Vec<_> = all().map(Format::name).collect();
        Error::usage(format!("unknown format '{name}': choose {}", names.join(", ")))
    })
}

/// The folder that an output named `…/tileset.json` stands for.
pub fn folder_of_tileset(output: &Location) -> Option<Location> {
    output.folder_around().filter(|_| !is_named_as_folder(output) && output.file_name() == *Key::TILESET)
}

fn is_named_as_folder(output: &Location) -> bool {
    output.to_string().ends_with(std::path::is_separator) || output.is_named_as_folder()
}

/// The format that an output's name asks for.
pub fn by_name(output: &Location) -> Result<Format> {
    let name = output.file_name();
    if is_named_as_folder(output) || folder_of_tileset(output).is_some() {
        return Ok(folder::FORMAT);
    }
    let matching = extensions().filter(|(_, extension)| ends_with_ignore_case(&name, extension));
    if let Some((format, _)) = matching.min_by_key(|(_, extension)| std::cmp::Reverse(extension.len())) {
        return Ok(format);
    }
    let Some(extension) = Path::new(&name).extension() else { return Ok(folder::FORMAT) };
    let what = match registry::by_extension(&name) {
        Some((_, extension)) => format!("'{extension}' files are read, and not written"),
        None => format!("unknown extension '.{}'", extension.display()),
    };
    let mut choices: Vec<_> = extensions().map(|(_, extension)| extension).collect();
    choices.sort_unstable();
    choices.dedup();
    let choices = choices.join(", ");
    let cause = format!("{what}: choose {choices}; end the name with a slash for a folder; or give --format");
    Err(Error::usage(cause).in_file(output))
}

/// The format in which an Archive-3D is written when `asked` is asked for. `None` if that cannot hold one.
pub fn for_archive3d(asked: Format) -> Option<Format> {
    let Capabilities { holds, needs_root, .. } = asked.capabilities;
    (*holds != Holds::Parts && !needs_root).then_some(if asked == zip::FORMAT {
        archive3d::FORMAT
    } else {
        asked
    })
}

/// What a BagIt bag is written as: a zip if that is asked for or named, and otherwise a folder.
pub fn for_bag(output: &Location, is_zipped: bool) -> Result<Format> {
    match registry::by_extension(&output.file_name()).filter(|_| !is_named_as_folder(output)) {
        Some((container, _)) if container.format == zip::FORMAT => Ok(zip::FORMAT),
        Some((_, extension)) => {
            Err(Error::usage(format!("a bag is a folder or a .zip, and not a '{extension}'")).in_file(output))
        }
        None => Ok(if is_zipped { zip::FORMAT } else { folder::FORMAT }),
    }
}

/// The method that an output's name asks for.
pub fn default_compression(format: Format, output: &Location) -> Compression {
    let is_a3z = format == archive3d::FORMAT && ends_with_ignore_case(&output.file_name(), ".a3z");
    if is_a3z { Compression::Deflate } else { Compression::Store }
}

/// One thing that `batch --to` takes: a format's name, or an extension without its dot.
pub struct Naming {
    pub word: &'static str,
    pub extension: &'static str,
    /// Set where the extension alone does not settle it.
    pub format: Option<Format>,
}

pub fn namings() -> Vec<Naming> {
    let by_format = all().map(|format| {
        let extension = extensions().find(|(other, _)| *other == format).map_or("", |(_, it)| it);
        let is_settled = extensions().filter(|(_, other)| *other == extension).count() == 1;
        Naming { word: format.name(), extension, format: (!is_settled).then_some(format) }
    });
    let mut namings: Vec<_> = by_format.collect();
    for (_, extension) in extensions() {
        if namings.iter().all(|naming| naming.word != &extension[1..]) {
            namings.push(Naming { word: &extension[1..], extension, format: None });
        }
    }
    namings
}
