use std::ffi::OsString;

use super::args::{OpenArgs, OutputArgs};
use super::session::{Session, Status};
use crate::base::Result;
use crate::ops::merge::{MergeOptions, merge};

const EXAMPLES: &str = "\
Each input is copied, unchanged, into a folder named after it. With --link, the inputs stay where they are.

Examples:
  tilecask merge north.3tz south.3dtiles bridges/ -o city.3tz
  tilecask merge blocks/* -o city.3tz --compression zstd
  tilecask merge 'blocks/*.3tz' -o blocks/tileset.json --link
  tilecask merge 'models/*.glb' -o models.3tz";

/// Put several tilesets, or lone tiles, under one new root
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Tilesets, tiles and GLBs: containers, folders, files, globs, @FILE for a list, or a folder of archives
    #[arg(value_name = "INPUT", required_unless_present = "input")]
    inputs: Vec<OsString>,
    /// One more, by name; may be repeated
    #[arg(short, long)]
    input: Vec<OsString>,
    /// A container, or a folder if it has no extension; with --link, a tileset JSON file
    #[arg(short, long)]
    output: OsString,
    /// Write only the new root, which refers to the inputs where they lie
    #[arg(long)]
    link: bool,
    #[command(flatten)]
    written: OutputArgs,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let options = MergeOptions { link: args.link, open: args.open.into(), output: args.written.into() };
    let output = session.locate(args.output)?;
    let inputs = session.locate_containers([args.inputs, args.input].concat(), &options.open)?;
    session.write(|job| merge(&inputs, &output, &options, job))
}
