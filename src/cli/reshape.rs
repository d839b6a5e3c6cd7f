use super::args::{OpenArgs, OutputArgs, Paths};
use super::session::{Session, Status};
use crate::base::Result;
use crate::ops::reshape::{self, PlaceOptions, RestructureOptions};

const PLACE_EXAMPLES: &str = "\
A local tileset is placed by its origin, with X east and Z up. One that is on the Earth is moved by the centre of its
base. Heights are above the WGS 84 ellipsoid.

Examples:
  tilecask place scan.3tz site.3tz --at -75.6,40.0,120 --heading 30
  tilecask place city.3tz lowered.3tz --move 0,0,-40
  tilecask place feet.3tz metres.3tz --scale 0.3048";

const RESTRUCTURE_EXAMPLES: &str = "\
Examples:
  tilecask restructure city.3tz plain.3tz --explicit
  tilecask restructure city.3tz one.3tz --inline
  tilecask restructure city.3tz even.3tz --inline --split 2000";

/// Put a tileset on the Earth, or move, turn and scale one that is there
#[derive(clap::Args)]
#[command(after_help = PLACE_EXAMPLES, override_usage = "tilecask place [OPTIONS] <INPUT> <OUTPUT>")]
pub struct PlaceArgs {
    #[command(flatten)]
    paths: Paths,
    /// Put it at this place, in degrees and metres; the height is 0 unless it is given
    #[arg(long, value_name = "LON,LAT[,HEIGHT]", allow_hyphen_values = true)]
    at: Option<String>,
    /// Move it by so many metres
    #[arg(long = "move", value_name = "EAST,NORTH,UP", allow_hyphen_values = true)]
    offset: Option<String>,
    /// Turn it clockwise, as seen from above
    #[arg(long, value_name = "DEGREES", allow_hyphen_values = true)]
    heading: Option<f64>,
    /// Multiply its size by this
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    scale: Option<f64>,
    #[command(flatten)]
    written: OutputArgs,
    #[command(flatten)]
    open: OpenArgs,
}

/// Make a tileset explicit, inline its external tilesets, or split its JSON
#[derive(clap::Args)]
#[command(after_help = RESTRUCTURE_EXAMPLES, override_usage = "tilecask restructure [OPTIONS] <INPUT> <OUTPUT>")]
pub struct RestructureArgs {
    #[command(flatten)]
    paths: Paths,
    /// Leave no implicit tiling, and no tile with several contents
    #[arg(long)]
    explicit: bool,
    /// Put every external tileset into the top one
    #[arg(long)]
    inline: bool,
    /// Cut each tileset JSON into external tilesets of at most so many tiles
    #[arg(long, value_name = "TILES", allow_negative_numbers = true)]
    split: Option<i64>,
    #[command(flatten)]
    written: OutputArgs,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn place(args: PlaceArgs, session: &Session) -> Result<Status> {
    let PlaceArgs { paths, at, offset, heading, scale, written, open } = args;
    let (input, output) = session.locate_pair(paths, "place")?;
    let options = PlaceOptions { at, offset, heading, scale, open: open.into(), output: written.into() };
    session.write(|job| reshape::place(&input, &output, &options, job))
}

pub fn restructure(args: RestructureArgs, session: &Session) -> Result<Status> {
    let RestructureArgs { paths, explicit, inline, split, written, open } = args;
    let (input, output) = session.locate_pair(paths, "restructure")?;
    let options = RestructureOptions { explicit, inline, split, open: open.into(), output: written.into() };
    session.write(|job| reshape::restructure(&input, &output, &options, job))
}
