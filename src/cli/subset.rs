use std::ffi::OsString;

use super::args::{OpenArgs, OutputArgs, Paths};
use super::session::{Session, Status};
use crate::base::Result;
use crate::ops::subset::{GeoJson, SubsetOptions, subset};

const EXAMPLES: &str = "\
Tiles are kept or left out whole, so the result reaches past the edges of the bbox or the area.

Examples:
  tilecask subset city.3tz district.3tz --bbox 8.53,47.36,8.55,47.38
  tilecask subset city.3tz district.3tz --area district.geojson
  tilecask subset city.3tz preview.3tz --max-depth 3
  tilecask subset https://example.com/world.3tz fiji/ --bbox 177,-19,-179,-16";

/// Write a smaller tileset: an area, the top levels, or both
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "tilecask subset [OPTIONS] <INPUT> <OUTPUT>")]
pub struct Args {
    #[command(flatten)]
    paths: Paths,
    /// Keep the tiles that reach into this rectangle, in degrees; W is above E across the antimeridian
    #[arg(long, value_name = "W,S,E,N", allow_hyphen_values = true)]
    bbox: Option<String>,
    /// Keep the tiles that reach into the polygons of this GeoJSON file, in WGS 84 degrees
    #[arg(long, value_name = "FILE")]
    area: Option<OsString>,
    /// Keep the tiles down to this depth; the root's is 0
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    max_depth: Option<i64>,
    #[command(flatten)]
    written: OutputArgs,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let Args { paths, bbox, area, max_depth, written, open } = args;
    let (input, output) = session.locate_pair(paths, "subset")?;
    let area = area.map(|file| session.locate(file)).transpose()?.map(GeoJson::File);
    let options = SubsetOptions { bbox, area, max_depth, open: open.into(), output: written.into() };
    session.write(|job| subset(&input, &output, &options, job))
}
