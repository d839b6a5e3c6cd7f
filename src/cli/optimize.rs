use super::args::{OpenArgs, Paths};
use super::convert::{OptimizeArgs, TargetArgs, write};
use super::session::{Session, Status};
use crate::base::Result;
use crate::model::optimize::{Codec, Settings};
use crate::ops::convert::ConvertOptions;

const EXAMPLES: &str = "\
Geometry is compressed with meshopt, unless --geometry says otherwise. Feature ids and metadata stay exact.

Examples:
  tilecask optimize city.3tz small.3tz
  tilecask optimize scan/ small/ --geometry draco --precision 0.01 --max-texture 1024 --quality 80
  tilecask optimize small.glb plain.glb --geometry plain";

/// Make a tileset, or one tile, smaller within a stated precision
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "tilecask optimize [OPTIONS] <INPUT> <OUTPUT>")]
pub struct Args {
    #[command(flatten)]
    paths: Paths,
    #[command(flatten)]
    settings: OptimizeArgs,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(Args { paths, settings, target, open }: Args, session: &Session) -> Result<Status> {
    let mut optimize = Settings::from(settings);
    optimize.geometry.get_or_insert(Codec::Meshopt);
    let options = ConvertOptions { open: open.into(), output: target.into(), optimize, ..Default::default() };
    write(paths, "optimize", &options, session)
}
