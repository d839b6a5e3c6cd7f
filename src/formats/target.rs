//! Choosing an output's format by its name, and starting to write it.

use super::folder::FolderSink;
use super::package::PackageSink;
use super::tz::{self, TzSink};
use super::zip::ZipSink;
use crate::base::text::ends_with_ignore_case;
use crate::base::{Context, Error, Key, Result};
use crate::codec::Compression;
use crate::container::{Format, Sink};
use crate::storage::{Destination, Location};

/// Longest first, where one ends in another.
const EXTENSIONS: &[(&str, Format)] = &[
    (".3tz", Format::Tz),
    (".3dtiles.zip", Format::Tz),
    (".3dtiles", Format::Package),
    (".zip", Format::Zip),
    (".a3d", Format::Archive3d),
    (".a3z", Format::Archive3d),
    (".a3dz", Format::A3DZ),
    (".glb", Format::GLB),
];

/// The containers that can be written.
pub const WRITABLE: &[Format] = &[Format::Dir, Format::Tz, Format::Package, Format::Zip, Format::Archive3d];

/// The formats that only `convert` writes, and only from a model.
pub const MODELS: &[Format] = &[Format::A3D, Format::A3DZ, Format::GLB];

/// What `--format` takes.
pub fn names() -> Vec<&'static str> {
    WRITABLE.iter().chain(MODELS).map(|format| format.name()).collect()
}

/// The format that `--format` names.
pub fn named(name: &str) -> Result<Format> {
    WRITABLE
        .iter()
        .chain(MODELS)
        .copied()
        .find(|format| format.name() == name)
        .ok_or_else(|| Error::usage(format!("unknown format '{name}': choose {}", names().join(", "))))
}

/// The format that an output's name asks for.
pub fn by_name(output: &Location) -> Result<Format> {
    let name = output.file_name();
    let ends_in_slash = output.to_string().ends_with(std::path::is_separator);
    if ends_in_slash || output.as_path().is_some_and(|path| path.is_dir()) {
        return Ok(Format::Dir);
    }
    if let Some((_, format)) =
        EXTENSIONS.iter().find(|(extension, _)| ends_with_ignore_case(&name, extension))
    {
        return Ok(*format);
    }
    let Some(extension) = std::path::Path::new(&name).extension() else { return Ok(Format::Dir) };
    let choices: Vec<_> = EXTENSIONS.iter().map(|(extension, _)| *extension).collect();
    let cause = format!(
        "unknown extension '.{}': choose {}; end the name with a slash for a folder; or give --format",
        extension.display(),
        choices.join(", ")
    );
    Err(Error::usage(cause).in_file(output))
}

/// Whether entries can be compressed.
pub fn is_zip(format: Format) -> bool {
    matches!(format, Format::Tz | Format::Zip | Format::Archive3d)
}

/// Whether the format is not valid without a `tileset.json`.
pub fn needs_root(format: Format) -> bool {
    matches!(format, Format::Tz | Format::Package)
}

/// Fails for an Archive-3D that would have no manifest. `has` says whether a name is one of its keys.
pub fn require_manifest(format: Format, has: &dyn Fn(&str) -> bool) -> Result<()> {
    if format == Format::Archive3d && !has(&Key::MANIFEST) {
        return Err(Error::invalid(
            "an Archive-3D needs a manifest.json, which `tilecask archive3d create` writes; a .zip or a folder can hold files without one",
        ));
    }
    Ok(())
}

/// The method that an output's name asks for.
pub fn default_compression(format: Format, output: &Location) -> Compression {
    let is_a3z = format == Format::Archive3d && ends_with_ignore_case(&output.file_name(), ".a3z");
    if is_a3z { Compression::Deflate } else { Compression::Store }
}

/// Fails, naming the entry, if the format cannot hold it.
pub fn accepts(format: Format, key: &Key, size: u64) -> Result<()> {
    match format {
        Format::Dir => FolderSink::accepts(key),
        Format::Tz => TzSink::accepts(key, size),
        Format::Package => PackageSink::accepts(key, size),
        // It would be taken for an index when the zip was read.
        Format::Zip | Format::Archive3d if key.as_str() == tz::index::NAME => TzSink::accepts(key, size),
        Format::Archive3d => super::archive3d::names::require_safe(key),
        _ => ZipSink::accepts(key),
    }
}

pub fn create(format: Format, destination: &Destination) -> Result<Box<dyn Sink>> {
    Ok(match format {
        Format::Dir => Box::new(FolderSink::create(destination)?),
        Format::Tz => Box::new(TzSink::create(destination)?),
        Format::Package => Box::new(PackageSink::create(destination)?),
        Format::Zip | Format::Archive3d => Box::new(ZipSink::create(destination)?),
        _ => {
            return Err(Error::usage(format!("{format} is not a container of files")))
                .in_file(&destination.location);
        }
    })
}
