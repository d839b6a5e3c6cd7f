use std::ffi::OsString;

use super::args::{OpenArgs, OutputArgs};
use super::{Session, Status};
use crate::base::Result;
use crate::ops::merge::{MergeOptions, merge};

const EXAMPLES: &str = "\
Each input is copied, unchanged, into a folder named after it.

Examples:
  tilecask merge north.3tz south.3dtiles bridges/ -o city.3tz
  tilecask merge blocks/* -o city.3tz --compression zstd";

/// Put several tilesets under one new root, in one container
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Tilesets: containers or folders
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<OsString>,
    /// A container, or a folder if it has no extension
    #[arg(short, long)]
    output: OsString,
    #[command(flatten)]
    written: OutputArgs,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let inputs = args.inputs.into_iter().map(|input| session.locate(input)).collect::<Result<Vec<_>>>()?;
    let output = session.locate(args.output)?;
    let options = MergeOptions { open: args.open.into(), output: args.written.into() };
    session.report_output(&session.run(|job| merge(&inputs, &output, &options, job))?)?;
    Ok(Status::Done)
}
