use std::ffi::OsString;

use super::args::{NameArgs, OutputArgs};
use super::session::{Session, Status};
use crate::base::{Error, Result};
use crate::ops::update::{UpdateOptions, update};

const EXAMPLES: &str = "\
The archive is replaced in one step, and each entry keeps its compression. A patch is refused unless the archive has
the content that it was made from, and changes nothing the second time.

Examples:
  tilecask update city.3tz march.zip                 a patch, from `tilecask diff --patch`
  tilecask update city.3tz fixed/ --remove 'old/*'   files at their keys
  tilecask update city.3tz march.zip -o new.3tz";

/// Apply a patch to a container, or lay files over it and remove others
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "tilecask update [OPTIONS] <ARCHIVE> [CHANGES]")]
pub struct Args {
    /// The container, and then a patch, a folder or any container with the new files
    #[arg(value_name = "PATH", num_args = 0..=2)]
    paths: Vec<OsString>,
    /// The container, by name
    #[arg(short, long)]
    input: Option<OsString>,
    /// Remove the entries that match; may be repeated
    #[arg(long, value_name = "GLOB")]
    remove: Vec<String>,
    /// Write a copy, and leave the container as it is
    #[arg(short, long)]
    output: Option<OsString>,
    #[command(flatten)]
    written: OutputArgs,
    #[command(flatten)]
    names: NameArgs,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let Args { paths, input, remove, output, written, names: NameArgs { name_encoding } } = args;
    let mut paths = input.into_iter().chain(paths).map(|path| session.locate(path));
    let (Some(archive), changes, None) = (paths.next().transpose()?, paths.next().transpose()?, paths.next())
    else {
        return Err(Error::usage("give one container and its changes: tilecask update ARCHIVE CHANGES"));
    };
    let to = output.map(|path| session.locate(path)).transpose()?;
    let options = UpdateOptions { changes, remove, to, name_encoding, output: written.into() };
    let report = session.run(|job| update(&archive, &options, job))?;
    // An archive that needed no update has not been written.
    if session.json || report.dry_run || report.output_bytes.is_some() {
        session.report_output(&report)?;
    }
    Ok(Status::Done)
}
