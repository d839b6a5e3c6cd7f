use std::ffi::OsString;

use clap::builder::PossibleValuesParser;

use super::args::{OpenArgs, StoreArgs, one_of};
use super::{Session, Status};
use crate::base::{Error, Result};
use crate::engine::output::OutputOptions;
use crate::engine::transform::gzip_layer::Content;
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
    /// The input, and then the output
    #[arg(value_name = "PATH", num_args = 0..=2)]
    paths: Vec<OsString>,
    /// The input, by name
    #[arg(short, long)]
    input: Option<OsString>,
    /// The output, by name
    #[arg(short, long)]
    output: Option<OsString>,
    /// The output's format, when its name does not say
    #[arg(long, value_parser = PossibleValuesParser::new(target::names()))]
    format: Option<String>,
    #[command(flatten)]
    store: StoreArgs,
    #[command(flatten)]
    conversion: ConversionArgs,
}

/// What `convert` takes beside the output's own options.
#[derive(clap::Args)]
pub struct ConversionArgs {
    /// Add or remove the gzip layer of the tileset's own files
    #[arg(long, default_value = "keep", value_parser = one_of::<Content>(&["keep", "gzip", "plain"]))]
    content: Content,
    /// Take only the entries that match; may be repeated
    #[arg(long, value_name = "GLOB")]
    include: Vec<String>,
    /// Leave out the entries that match; may be repeated
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    #[command(flatten)]
    open: OpenArgs,
    /// Read the output back and compare it, before publishing
    #[arg(long)]
    verify: bool,
    /// Check and report what would be written, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Import a glTF even if float32 moves its coordinates by over 1 mm
    #[arg(long)]
    lossy: bool,
}

impl ConversionArgs {
    pub fn with(self, output: OutputOptions) -> ConvertOptions {
        let Self { content, include, exclude, open, verify, dry_run, lossy } = self;
        ConvertOptions { open: open.into(), output, content, include, exclude, verify, dry_run, lossy }
    }
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let mut paths = args.paths.into_iter();
    let (input, output) = (args.input.or_else(|| paths.next()), args.output.or_else(|| paths.next()));
    let (Some(input), Some(output), None) = (input, output, paths.next()) else {
        return Err(Error::usage("give one input and one output: tilecask convert INPUT OUTPUT"));
    };
    let (input, output) = (session.locate(input)?, session.locate(output)?);
    let options = args.conversion.with(OutputOptions { format: args.format, ..args.store.into() });
    session.report_output(&session.run(|job| convert(&input, &output, &options, job))?)?;
    Ok(Status::Done)
}
