use clap::builder::PossibleValuesParser;

use super::args::{OpenArgs, Paths, WriteArgs};
use super::session::{Session, Status};
use crate::base::Result;
use crate::container::Format;
use crate::engine::OutputOptions;
use crate::formats::target;
use crate::ops::convert::{ConvertOptions, convert};

const EXAMPLES: &str = "\
The input is recognised by its content, and the output by its name: one with no extension is a folder.

Examples:
  tilecask convert city/ city.3tz
  tilecask convert city.3tz city.3dtiles --content gzip
  tilecask convert export.zip city.3tz --compression zstd --root Scene.json
  tilecask convert tower.glb tower.a3dz
  tilecask convert city.3tz unpacked/ --include '*.json'";

/// Pack, unpack or change the format of a container
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "tilecask convert [OPTIONS] <INPUT> <OUTPUT>")]
pub struct Args {
    #[command(flatten)]
    paths: Paths,
    /// The output's format, when its name does not say
    #[arg(long, value_parser = PossibleValuesParser::new(target::all().map(Format::name)))]
    format: Option<String>,
    #[command(flatten)]
    write: WriteArgs,
    #[command(flatten)]
    conversion: ConversionArgs,
}

/// What `convert` takes beside the output's own options.
#[derive(clap::Args)]
pub struct ConversionArgs {
    /// Take only the entries that match; may be repeated
    #[arg(long, value_name = "GLOB")]
    include: Vec<String>,
    /// Leave out the entries that match; may be repeated
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Take the keys as stored: strip no wrapper folder, leave out no litter and add no root
    #[arg(long)]
    exact: bool,
    #[command(flatten)]
    open: OpenArgs,

    /// Import a glTF even if float32 moves its coordinates by over 1 mm
    #[arg(long)]
    lossy: bool,
}

impl ConversionArgs {
    pub fn with(self, output: OutputOptions) -> ConvertOptions {
        let Self { include, exclude, exact, open, lossy } = self;
        ConvertOptions { open: open.into(), output, include, exclude, exact, lossy }
    }
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let (input, output) = session.locate_pair(args.paths, "convert")?;
    let options = args.conversion.with(args.write.with_format(args.format));
    session.report_output(&session.run(|job| convert(&input, &output, &options, job))?)?;
    Ok(Status::Done)
}
