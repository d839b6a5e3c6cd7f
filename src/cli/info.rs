use std::ffi::OsString;
use std::io::{self, Write};

use super::args::OpenArgs;
use super::session::{Session, Status};
use super::table::row;
use crate::base::Result;
use crate::base::text::{count, size};
use crate::ops::info::{Info, Needs, PartInfo, TableInfo, TilesetInfo, info};

const EXAMPLES: &str = "\
Examples:
  tilecask info city.3tz
  tilecask info city.3dtiles --json";

/// Say what a file is and what it holds
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A container, a folder, a tile, a model, a point cloud or a mesh
    path: OsString,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let (location, options) = (session.locate(args.path)?, args.open.into());
    let info = session.run(|job| info(&location, &options, job))?;
    session.report(&info, |out| describe(out, &info))?;
    Ok(Status::Done)
}

fn describe(out: &mut dyn Write, info: &Info) -> io::Result<()> {
    row(out, "path", &info.path)?;
    row(out, "format", info.format)?;
    row(out, "entries", info.entries)?;
    row(out, "bytes", format_args!("{} ({})", info.bytes, size(info.bytes)))?;
    row(out, "stored", format_args!("{} ({})", info.stored_bytes, size(info.stored_bytes)))?;
    let methods: Vec<_> =
        info.compression.iter().map(|(method, count)| format!("{count} {method}")).collect();
    row(out, "compression", methods.join(", "))?;
    info.tileset.iter().try_for_each(|tileset| describe_tileset(out, tileset))?;
    info.archive3d.iter().try_for_each(|archive| super::archive3d::describe(out, archive))?;
    info.model.iter().try_for_each(|model| super::model::describe(out, model))?;
    info.scan.iter().try_for_each(|scan| super::scan_or_mesh::describe_scan(out, scan))?;
    info.mesh.iter().try_for_each(|mesh| super::scan_or_mesh::describe_mesh(out, mesh))?;
    info.parts.iter().flatten().try_for_each(|part| describe_part(out, part))?;
    info.tile.iter().try_for_each(|tile| super::cmpt::draw(out, tile, "\n", ""))
}

fn describe_tileset(out: &mut dyn Write, tileset: &TilesetInfo) -> io::Result<()> {
    row(out, "3D Tiles", tileset.version.as_deref().unwrap_or("no version"))?;
    row(out, "tiles", tileset.tiles)?;
    row(out, "depth", tileset.depth)?;
    if let Some([west, south, east, north]) = tileset.extent {
        row(out, "extent", format_args!("{west:.6},{south:.6},{east:.6},{north:.6} (W,S,E,N)"))?;
    }
    row(
        out,
        "placed",
        if tileset.placed { "on the Earth" } else { "no: its coordinates are local or projected" },
    )?;
    if let Some([least, most]) = tileset.heights {
        let from = if tileset.placed { "m above the ellipsoid" } else { "along Z" };
        row(out, "heights", format_args!("{least:.1} to {most:.1} {from}"))?;
    }
    describe_needs(out, &tileset.needs)?;
    if !tileset.extensions.is_empty() {
        row(out, "extensions", Vec::from_iter(tileset.extensions.iter().cloned()).join(", "))?;
    }
    let mut shares = Vec::from_iter(&tileset.content);
    shares.sort_by_key(|(_, share)| std::cmp::Reverse(share.bytes));
    shares.into_iter().try_for_each(|(kind, share)| {
        row(out, kind, format_args!("{} in {}", size(share.bytes), count(share.entries, "file", "files")))
    })?;
    writeln!(out, "\n{:>5} {:>10} {:>10}  geometric error", "depth", "tiles", "bytes")?;
    tileset.levels.iter().try_for_each(|level| {
        let short = |error: f64| (error * 1e4).round() / 1e4;
        let errors = match level.min_geometric_error.zip(level.max_geometric_error) {
            Some((least, most)) if least < most => format!("{} to {}", short(least), short(most)),
            Some((only, _)) => short(only).to_string(),
            None => "none".into(),
        };
        writeln!(out, "{:>5} {:>10} {:>10}  {errors}", level.depth, level.tiles, size(level.bytes))
    })
}

fn describe_needs(out: &mut dyn Write, needs: &Needs) -> io::Result<()> {
    let flags = [
        (needs.implicit_tiling, "implicit tiling"),
        (needs.multiple_contents, "multiple contents"),
        (needs.gzip_layers, "gzip layers"),
        (needs.zstd, "zstd"),
    ];
    let mut names: Vec<String> = needs.tile_formats.iter().map(|it| it.to_string()).collect();
    names.extend(flags.into_iter().filter(|(is_needed, _)| *is_needed).map(|(_, name)| name.into()));
    names.extend(needs.gltf_extensions.iter().map(
        |name| match needs.gltf_extensions_required.contains(name) {
            true => name.clone(),
            false => format!("{name} (optional)"),
        },
    ));
    if names.is_empty() {
        return Ok(());
    }
    row(
        out,
        "client needs",
        names.join(", ") + if needs.sampled { "; from a sample of the files" } else { "" },
    )
}

fn describe_part(out: &mut dyn Write, part: &PartInfo) -> io::Result<()> {
    let table =
        |it: &TableInfo| format!("{}: {}", count(it.rows as u64, "row", "rows"), it.properties.join(", "));
    writeln!(out)?;
    if !part.path.is_empty() {
        row(out, "inner tile", part.path.iter().map(u32::to_string).collect::<Vec<_>>().join("/"))?;
    }
    part.feature_table
        .iter()
        .try_for_each(|json| row(out, "feature table", format!("{:.400}", json.to_string())))?;
    part.batch_table.iter().try_for_each(|it| row(out, "batch table", table(it)))?;
    let Some(gltf) = &part.gltf else { return Ok(()) };
    let counts = [
        (gltf.meshes, "mesh", "meshes"),
        (gltf.primitives, "primitive", "primitives"),
        (gltf.vertices, "vertex", "vertices"),
        (gltf.materials, "material", "materials"),
        (gltf.images, "image", "images"),
    ];
    let counts = counts.map(|(number, one, many)| count(number as u64, one, many)).join(", ");
    row(out, "glTF", format_args!("{}: {counts}", gltf.version.as_deref().unwrap_or("no version")))?;
    gltf.generator.iter().try_for_each(|name| row(out, "generator", name))?;
    if !gltf.extensions.is_empty() {
        row(out, "extensions", gltf.extensions.join(", "))?;
    }
    gltf.property_tables.iter().try_for_each(|it| row(out, "property table", table(it)))
}
