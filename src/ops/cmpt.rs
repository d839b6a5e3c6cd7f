//! `cmpt`: packing, splitting, flattening and aligning tile files, and the tiles of a whole container.

use std::borrow::Cow;
use std::fmt::Debug;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::base::{Context, Error, Finding, Job, Key, Result, limits, text};
use crate::codec::gzip;
use crate::container::Format;
use crate::engine::transform::{RewriteTiles, Transform};
use crate::engine::{Output, OutputOptions, Part, Report, Writer, spare};
use crate::formats::cmpt::{self, Gltf, Packer, Rewrite, Split, TileType};
use crate::formats::target;
use crate::input::{Input, OpenOptions, Profile, Single};
use crate::storage::{Location, add_files};
use crate::tileset::uri::{Target, decode, path_of, resolve};

/// Packs tile files, in order, into one Composite.
pub fn pack(tiles: &[Location], to: &Location, options: &OutputOptions, job: &Job) -> Result<Report> {
    if tiles.is_empty() {
        return Err(Error::usage("give at least one tile to pack"));
    }
    let output = tile_output(to, Format::CMPT, options, tiles)?;
    let (mut packer, mut size) = (Packer::default(), 0);
    job.plan(tiles.len() as u64, 0);
    for tile in tiles {
        job.check()?;
        let (bytes, _) = cmpt::load(&output.open_file(tile)?)?;
        packer.add(&bytes).in_file(tile)?;
        warn_if_moved(&bytes, tile, folder_of(to), job);
        size += bytes.len() as u64;
        job.advance(1, 0);
    }
    let names: Vec<_> = tiles.iter().map(Location::to_string).collect();
    output.write_single(&packer.finish(), (&names.join(", "), Format::CMPT), (tiles.len() as u64, size), job)
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SplitOptions {
    pub recursive: bool,
    pub glb: bool,
    pub overwrite: bool,
}

/// A file that `split` wrote.
#[derive(Clone, Debug, Serialize)]
pub struct SplitPart {
    pub path: String,
    #[serde(rename = "type")]
    pub kind: TileType,
    pub size: u64,
}

/// Writes the inner tiles of a Composite into a folder, as `<stem>_<i>.<type>`.
pub fn split(from: &Location, to: &Location, options: SplitOptions, job: &Job) -> Result<Vec<SplitPart>> {
    let file = from.open()?;
    let (bytes, _) = cmpt::load(&file)?;
    let tiles = cmpt::split(&bytes, Split::new(options.recursive, options.glb)).in_file(from)?;
    if let Err(fault) = cmpt::ensure_whole(&bytes) {
        job.note(Finding::warning("tile-trailing-bytes", fault.message).at(from));
    }
    if tiles.is_empty() {
        job.note(Finding::warning("cmpt-empty", "it holds no tiles, so there is nothing to write").at(from));
        return Ok(Vec::new());
    }
    let name = from.file_name();
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
    let names: Vec<_> =
        tiles.iter().enumerate().map(|(i, tile)| format!("{stem}_{i}.{}", tile.kind)).collect();
    for name in &names {
        // The stem of a URL can hold anything.
        if Path::new(name).file_name() != Some(name.as_ref()) {
            return Err(Error::unsupported(format!("'{name}' cannot be the name of a file")).in_file(from));
        }
        spare(from, &to.join(name)?)?;
    }
    let files: Vec<_> = names.iter().zip(&tiles).map(|(name, tile)| (&**name, tile.bytes)).collect();
    job.plan(files.len() as u64, tiles.iter().map(|tile| tile.bytes.len() as u64).sum());
    add_files(to, &files, options.overwrite, &|| file.require_unchanged(), job)?;
    warn_if_moved(&bytes, from, to.as_path(), job);
    if options.glb {
        job.note_all(cmpt::left_behind(&bytes, |part| names[part].clone()));
    }
    let others = names.iter().zip(&tiles).filter(|(_, tile)| options.glb && tile.kind != TileType::Glb);
    if others.clone().next().is_some() {
        let names = text::some_of(others.map(|(name, _)| name));
        job.note(Finding::note(
            "no-glb",
            format!("tiles that embed no GLB are written as they are: {names}"),
        ));
    }
    let part = |(name, tile): (&String, &cmpt::Tile<'_>)| SplitPart {
        path: to.join(name).map(|part| part.to_string()).unwrap_or_default(),
        kind: tile.kind,
        size: tile.bytes.len() as u64,
    };
    Ok(names.iter().zip(&tiles).map(part).collect())
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RewriteOptions {
    #[serde(flatten)]
    pub open: OpenOptions,
    #[serde(flatten)]
    pub output: OutputOptions,
}

/// Flattens or aligns one tile file, or every tile of a container.
pub fn rewrite(
    how: Rewrite,
    from: &Location,
    to: &Location,
    options: &RewriteOptions,
    job: &Job,
) -> Result<Report> {
    let (tiles, folder) = (RewriteTiles::new(how), target::folder_of_tileset(to));
    let input = match Input::open(from, &options.open, Some(folder.as_ref().unwrap_or(to)), job)? {
        Input::Tile(tile) | Input::Model(tile @ Single { format: Format::GLB, .. }) => {
            let output = tile_output(to, tile.format, &options.output, std::slice::from_ref(from))?;
            let blob = tile.opened.blob()?;
            output.inputs.add_file(blob);
            let bytes = blob.read(0, blob.size())?;
            let new = tiles.rewritten(&bytes).in_file(from)?;
            job.note_all(tiles.note());
            warn_if_moved(&plain(&bytes)?, from, folder_of(to), job);
            let read = (1, bytes.len() as u64);
            return output.write_single(
                new.as_ref().unwrap_or(&bytes),
                (blob.name(), tile.format),
                read,
                job,
            );
        }
        other => other.into_files(&options.open, job)?,
    };
    let refuse = |what: &str| Err(Error::unsupported(format!("it is {what}")).in_file(from));
    match input.profile {
        Profile::Tileset => {}
        Profile::Archive3d => {
            return refuse(
                "an Archive-3D (archive3d), whose files never change, and neither a tile nor a container of tiles",
            );
        }
        Profile::Parts => {
            return refuse(&format!("{}, neither a tile nor a container of tiles", input.source.format()));
        }
    }
    let output = Output::new(to, &options.output)?;
    output.spare(input.location())?;
    let needs_root = output.format.capabilities.needs_root || input.root.is_some();
    let source = if needs_root { input.rooted(true, job)? } else { input.source };
    Writer::write(output, Part::whole(&source, job)?.through(&tiles), job)
}

/// A tile file without its gzip layer.
pub fn plain(file: &[u8]) -> Result<Cow<'_, [u8]>> {
    Ok(if gzip::is_gzip(file) { gzip::decompress(file, limits::GUNZIPPED)?.into() } else { file.into() })
}

/// Checks, before any work, that one tile file may be written there.
fn tile_output(
    to: &Location,
    format: Format,
    options: &OutputOptions,
    inputs: &[Location],
) -> Result<Output> {
    let names_container = target::by_name(to).is_ok_and(|format| !format.capabilities.is_folder)
        || target::folder_of_tileset(to).is_some();
    if names_container || options.format.is_some() || to.to_string().ends_with(std::path::is_separator) {
        return Err(Error::usage("the output is one tile file, not a container or a folder").in_file(to));
    }
    let output = Output::of(to, format, options)?;
    inputs.iter().try_for_each(|input| output.spare(input))?;
    output.destination.check_file()?;
    Ok(output)
}

fn folder_of(file: &Location) -> Option<&Path> {
    file.as_path()?.parent().map(|folder| if folder.as_os_str().is_empty() { Path::new(".") } else { folder })
}

/// An i3dm's glTF is relative to the file that holds the i3dm, so it does not follow it to another folder.
fn warn_if_moved(bytes: &[u8], from: &Location, to: Option<&Path>, job: &Job) {
    let stays = folder_of(from).zip(to).is_some_and(|(a, b)| same_file::is_same_file(a, b).unwrap_or(false));
    let mut lost = Vec::new();
    let look = |gltf| {
        if let Gltf::Uri(uri) = gltf
            && !stays
            && !matches!(resolve(&Key::TILESET, uri), Target::Inline | Target::Absolute)
            && !to.is_some_and(|folder| folder.join(&*decode(path_of(uri))).is_file())
        {
            lost.push(uri);
        }
    };
    // Damage is for the caller to report.
    cmpt::gltfs(bytes, look).ok();
    lost.sort_unstable();
    lost.dedup();
    if !lost.is_empty() {
        let message = format!("it refers to {}, which must be copied beside the output", text::some_of(lost));
        job.note(Finding::warning("gltf-left-behind", message).at(from));
    }
}
