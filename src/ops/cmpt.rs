//! `cmpt`: packing, splitting, flattening and aligning tile files, and the tiles of a whole container.

use std::borrow::Cow;
use std::collections::HashSet;
use std::io::{Cursor, Read};
use std::path::Path;
use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use super::convert::{ConvertOptions, copy_all};
use crate::base::{Context, Error, Finding, Job, Key, Result, limits, lock, text};
use crate::codec::{deflate, gzip};
use crate::container::{Entry, Format, Stream};
use crate::engine::copy::{self, Transfer};
use crate::engine::output::{Output, OutputOptions, Report, spare};
use crate::formats::cmpt::{self, Gltf, Packer, Rewrite, Split, TileType, Tree};
use crate::formats::target;
use crate::input::files::{Input, OpenOptions};
use crate::storage::{Location, OutputFile, add_files};
use crate::tileset::SNIFF_BYTES;
use crate::tileset::uri::{Target, decode, path_of, resolve};

/// Packs tile files, in order, into one Composite.
pub fn pack(tiles: &[Location], to: &Location, overwrite: bool, job: &Job) -> Result<Report> {
    if tiles.is_empty() {
        return Err(Error::usage("give at least one tile to pack"));
    }
    let output = tile_output(to, &OutputOptions { overwrite, ..OutputOptions::default() }, tiles)?;
    let (mut packer, mut size) = (Packer::default(), 0);
    job.plan(tiles.len() as u64, 0);
    for tile in tiles {
        job.check()?;
        let (bytes, _) = cmpt::load(&tile.open()?)?;
        packer.add(&bytes).in_file(tile)?;
        warn_if_moved(&bytes, tile, folder_of(to), job);
        size += bytes.len() as u64;
        job.advance(1, 0);
    }
    let names: Vec<_> = tiles.iter().map(Location::to_string).collect();
    publish(&output, &packer.finish(), &names.join(", "), (tiles.len() as u64, size), job)
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default)]
pub struct SplitOptions {
    pub recursive: bool,
    pub glb: bool,
    pub overwrite: bool,
}

/// A file that `split` wrote.
#[derive(Clone, Debug, Serialize)]
pub struct Part {
    pub path: String,
    #[serde(rename = "type")]
    pub kind: TileType,
    pub size: u64,
}

/// Writes the inner tiles of a Composite into a folder, as `<stem>_<i>.<type>`.
pub fn split(from: &Location, to: &Location, options: SplitOptions, job: &Job) -> Result<Vec<Part>> {
    let folder =
        to.as_path().ok_or_else(|| Error::usage("the parts go in a folder on this machine").in_file(to))?;
    let (bytes, _) = cmpt::load(&from.open()?)?;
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
        spare(from, &folder.join(name).as_path().into())?;
    }
    let files: Vec<_> = names.iter().zip(&tiles).map(|(name, tile)| (&**name, tile.bytes)).collect();
    job.plan(files.len() as u64, tiles.iter().map(|tile| tile.bytes.len() as u64).sum());
    add_files(folder, &files, options.overwrite, job)?;
    warn_if_moved(&bytes, from, Some(folder), job);
    let others = names.iter().zip(&tiles).filter(|(_, tile)| options.glb && tile.kind != TileType::Glb);
    if others.clone().next().is_some() {
        let names = text::some_of(others.map(|(name, _)| name));
        job.note(Finding::note(
            "no-glb",
            format!("tiles that embed no GLB are written as they are: {names}"),
        ));
    }
    let part = |(name, tile): (&String, &cmpt::Tile<'_>)| Part {
        path: folder.join(name).display().to_string(),
        kind: tile.kind,
        size: tile.bytes.len() as u64,
    };
    Ok(names.iter().zip(&tiles).map(part).collect())
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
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
    if !from.as_path().is_some_and(Path::is_dir) {
        let blob = from.open()?;
        let head = blob.read_up_to(0, SNIFF_BYTES as u64)?;
        if cmpt::is_tile(&head) || TileType::of(&head) == Some(TileType::Glb) {
            let output = tile_output(to, &options.output, std::slice::from_ref(from))?;
            let bytes = blob.read(0, blob.size())?;
            let new = rewritten(how, &bytes).in_file(from)?;
            job.note(changed(how, u64::from(new.is_some())));
            warn_if_moved(&plain(&bytes)?, from, folder_of(to), job);
            let read = (1, bytes.len() as u64);
            return publish(&output, new.as_ref().unwrap_or(&bytes), blob.name(), read, job);
        }
    }
    rewrite_container(how, from, to, options, job)
}

fn rewrite_container(
    how: Rewrite,
    from: &Location,
    to: &Location,
    options: &RewriteOptions,
    job: &Job,
) -> Result<Report> {
    let input = Input::open(from, &options.open, Some(to), job)?;
    let format = input.source.format();
    if !matches!(format, Format::Dir | Format::Tz | Format::Package | Format::Zip) {
        let cause = format!("it is {format}, neither a tile nor a container of tiles");
        return Err(Error::unsupported(cause).in_file(from));
    }
    let output = Output::new(to, options.output.format_of(to)?, &options.output)?;
    output.spare(&input.location)?;
    let needs_root = target::needs_root(output.format);
    let source = if needs_root || input.root.is_some() { input.rooted(true, job)? } else { input.source };
    let tiles = EveryTile { how, changed: Mutex::default() };
    let transfer = Transfer {
        source: &*source,
        encoding: &|_: &Entry| output.encoding,
        recompress: output.recompress,
        rewrite: Some(&tiles),
        prefix: "",
    };
    let report = copy_all(&transfer, &output, &ConvertOptions::default(), job)?;
    job.note(changed(how, lock(&tiles.changed).len() as u64));
    Ok(Report { notes: job.notes(), ..report })
}

/// The tiles inside a tile file, for `info`.
pub fn tree(location: &Location) -> Result<Tree> {
    Tree::of(&cmpt::load(&location.open()?)?.0).in_file(location)
}

/// A tile file without its gzip layer.
pub fn plain(file: &[u8]) -> Result<Cow<'_, [u8]>> {
    Ok(if gzip::is_gzip(file) { gzip::decompress(file, limits::GUNZIPPED)?.into() } else { file.into() })
}

/// The new file, with a gzip layer if the old one has one, or `None` if there is nothing to change.
pub fn rewritten(how: Rewrite, file: &[u8]) -> Result<Option<Vec<u8>>> {
    if !gzip::is_gzip(file) {
        return how.apply(file);
    }
    let Some(tile) = how.apply(&plain(file)?)? else { return Ok(None) };
    let mut gzipped = Vec::new();
    gzip::compress(&tile, deflate::DEFAULT_LEVEL, &mut gzipped)?;
    Ok(Some(gzipped))
}

struct EveryTile {
    how: Rewrite,
    /// A set, since a large entry may come by twice.
    changed: Mutex<HashSet<Key>>,
}

impl EveryTile {
    fn concerns(&self, head: &[u8]) -> bool {
        let plain = if gzip::is_gzip(head) { &gzip::peek(head, 8) } else { head };
        cmpt::is_tile(plain) && self.how.concerns(plain)
    }
}

impl copy::Rewrite for EveryTile {
    fn whole(&self, key: &Key, bytes: &[u8]) -> Result<Option<Vec<u8>>> {
        let new = if self.concerns(bytes) { rewritten(self.how, bytes)? } else { None };
        if new.is_some() {
            lock(&self.changed).insert(key.clone());
        }
        Ok(new)
    }

    fn streamed(&self, key: &Key, mut stream: Stream) -> Result<Option<Stream>> {
        let mut bytes = Vec::new();
        stream.by_ref().take(SNIFF_BYTES as u64).read_to_end(&mut bytes)?;
        if !self.concerns(&bytes) {
            return Ok(None);
        }
        stream.take(limits::GUNZIPPED).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > limits::GUNZIPPED {
            return Err(Error::limit("it starts as a tile, but a tile cannot reach 4 GiB"));
        }
        Ok(self.whole(key, &bytes)?.map(|new| Box::new(Cursor::new(new)) as Stream))
    }
}

fn changed(how: Rewrite, files: u64) -> Finding {
    let verb = if how == Rewrite::Align { "aligned" } else { "flattened" };
    let message = match files {
        0 => format!("no tile had to be {verb}"),
        _ => format!("{verb} {}", text::count(files, "file", "files")),
    };
    Finding::note("tiles-rewritten", message)
}

/// Checks, before any work, that one tile file may be written there.
fn tile_output(to: &Location, options: &OutputOptions, inputs: &[Location]) -> Result<Output> {
    let names_container = target::by_name(to).is_ok_and(|format| format != Format::Dir);
    if names_container || options.format.is_some() || to.to_string().ends_with(std::path::is_separator) {
        return Err(Error::usage("the output is one tile file, not a container or a folder").in_file(to));
    }
    let output = Output::new(to, Format::CMPT, options)?;
    inputs.iter().try_for_each(|input| output.spare(input))?;
    output.destination.check_file()?;
    Ok(output)
}

fn publish(output: &Output, bytes: &[u8], input: &str, read: (u64, u64), job: &Job) -> Result<Report> {
    let mut file = OutputFile::create(&output.destination)?;
    file.append(bytes)?;
    output.conclude(Some(file.finish()?), (input, Format::CMPT), read, job)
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
