use std::ffi::OsString;
use std::io::{self, Write};

use super::args::OpenArgs;
use super::session::{Session, Status};
use super::table::row;
use crate::base::Result;
use crate::base::text::{count, size};
use crate::ops::info::{Info, TilesetInfo, info};

const EXAMPLES: &str = "\
Examples:
  tilecask info city.3tz
  tilecask info city.3dtiles --json";

/// Say what a file is and what it holds
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A container or a folder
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
    info.tile.iter().try_for_each(|tile| super::cmpt::draw(out, tile, "\n", ""))?;
    Ok(())
}

fn describe_tileset(out: &mut dyn Write, tileset: &TilesetInfo) -> io::Result<()> {
    row(out, "3D Tiles", tileset.version.as_deref().unwrap_or("no version"))?;
    row(out, "tiles", tileset.tiles)?;
    row(out, "depth", tileset.depth)?;
    if let Some([west, south, east, north]) = tileset.extent {
        row(out, "extent", format_args!("{west:.6},{south:.6},{east:.6},{north:.6} (W,S,E,N)"))?;
    }
    if !tileset.extensions.is_empty() {
        row(out, "extensions", Vec::from_iter(tileset.extensions.iter().cloned()).join(", "))?;
    }
    let mut shares = Vec::from_iter(&tileset.content);
    shares.sort_by_key(|(_, share)| std::cmp::Reverse(share.bytes));
    shares.into_iter().try_for_each(|(kind, share)| {
        row(out, kind, format_args!("{} in {}", size(share.bytes), count(share.entries, "file", "files")))
    })
}
