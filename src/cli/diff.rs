use std::ffi::OsString;

use super::args::NameArgs;
use super::session::{Session, Status};
use crate::base::Result;
use crate::base::text::printable;
use crate::ops::diff::{DiffOptions, diff};

const EXAMPLES: &str = "\
Files are compared byte for byte, however each container stores them. The exit status is 3 if any differ.

Examples:
  tilecask diff city/ city.3tz
  tilecask diff old.3tz new.3dtiles --decode --json
  tilecask diff old.3tz new.3tz --patch march.zip    for `tilecask update`";

/// List the files that were added, removed or changed between two containers
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The earlier container or folder
    a: OsString,
    /// The later one
    b: OsString,
    /// Compare files without their gzip layers
    #[arg(long)]
    decode: bool,
    /// Also write a patch, with which `tilecask update` makes A into B
    #[arg(long, value_name = "PATCH.zip")]
    patch: Option<OsString>,
    /// Replace an existing patch
    #[arg(short, long, requires = "patch")]
    force: bool,
    #[command(flatten)]
    names: NameArgs,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let (a, b) = (session.locate(args.a)?, session.locate(args.b)?);
    let patch = args.patch.map(|path| session.locate(path)).transpose()?;
    let options = DiffOptions {
        decode: args.decode,
        name_encoding: args.names.name_encoding,
        patch,
        overwrite: args.force,
    };
    let result = session.run(|job| diff(&a, &b, &options, job))?;
    let lists = [("added", &result.added), ("removed", &result.removed), ("changed", &result.changed)];
    session.report(&result, |out| {
        let mut lines = lists.iter().flat_map(|(label, keys)| keys.iter().map(move |key| (label, key)));
        lines.try_for_each(|(label, key)| writeln!(out, "{label:<7} {}", printable(key)))
    })?;
    if !session.json {
        let counts = lists.map(|(label, keys)| format!("{} {label}", keys.len()));
        session.say(format_args!("{}, {} unchanged", counts.join(", "), result.unchanged));
    }
    Ok(if result.is_empty() { Status::Done } else { Status::Found })
}
