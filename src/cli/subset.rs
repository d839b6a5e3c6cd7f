use super::args::{OpenArgs, OutputArgs, Paths};
use super::session::{Session, Status};
use crate::base::Result;
use crate::ops::subset::{SubsetOptions, subset};

const EXAMPLES: &str = "\
Tiles are kept or left out whole, so the result reaches past the edges of the bbox.

Examples:
  tilecask subset city.3tz district.3tz --bbox 8.53,47.36,8.55,47.38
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
    /// Keep the tiles down to this depth; the root's is 0
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    max_depth: Option<i64>,
    #[command(flatten)]
    written: OutputArgs,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let Args { paths, bbox, max_depth, written, open } = args;
    let (input, output) = session.locate_pair(paths, "subset")?;
    let options = SubsetOptions { bbox, max_depth, open: open.into(), output: written.into() };
    session.report_output(&session.run(|job| subset(&input, &output, &options, job))?)?;
    Ok(Status::Done)
}
