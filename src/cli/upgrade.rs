use super::args::{OpenArgs, Paths};
use super::convert::{TargetArgs, write};
use super::session::{Session, Status};
use crate::base::Result;
use crate::ops::convert::ConvertOptions;

const EXAMPLES: &str = "\
b3dm, i3dm, pnts and cmpt tiles become GLBs, with all their features. No vertex moves over 1 mm.

Examples:
  tilecask upgrade old.3tz new.3tz
  tilecask upgrade old/ new/ --strict
  tilecask upgrade building.b3dm building.glb";

/// Upgrade a tileset, or one tile, to 3D Tiles 1.1 and GLB
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "tilecask upgrade [OPTIONS] <INPUT> <OUTPUT>")]
pub struct Args {
    #[command(flatten)]
    paths: Paths,
    /// Fail if a tile cannot be converted without loss, instead of warning
    #[arg(long)]
    strict: bool,
    /// As 3d-tiles-tools takes it
    #[arg(long = "targetVersion", alias = "target-version", value_parser = ["1.1"], hide = true)]
    target_version: Option<String>,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(Args { paths, strict, target, open, .. }: Args, session: &Session) -> Result<Status> {
    let (open, output) = (open.into(), target.into());
    write(
        paths,
        "upgrade",
        &ConvertOptions { open, output, upgrade: true, strict, ..Default::default() },
        session,
    )
}
