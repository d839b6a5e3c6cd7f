use std::ffi::OsString;
use std::fmt::Display;
use std::io::{self, Write};

use super::args::OpenArgs;
use super::{Session, Status};
use crate::base::Result;
use crate::base::text::{printable, size};
use crate::ops::info::{Info, info};

const EXAMPLES: &str = "\
Examples:
  tilecask info city.3tz
  tilecask info city.3dtiles --json";

/// Say what a file is and what it holds
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A container or a folder
    path: OsString,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let (location, options) = (session.locate(args.path)?, args.open.into());
    let info = session.run(|job| info(&location, &options, job))?;
    session.report(&info, |out| describe(out, &info))?;
    Ok(Status::Done)
}

/// One labelled line, safe for a terminal.
pub fn row(out: &mut dyn Write, label: &str, value: impl Display) -> io::Result<()> {
    writeln!(out, "{:<14} {}", printable(label), printable(&value.to_string()))
}

fn describe(out: &mut dyn Write, info: &Info) -> io::Result<()> {
    row(out, "path", &info.path)?;
    row(out, "format", info.format)?;
    row(out, "entries", info.entries)?;
    row(out, "bytes", format_args!("{} ({})", info.bytes, size(info.bytes)))?;
    row(out, "stored", format_args!("{} ({})", info.stored_bytes, size(info.stored_bytes)))?;
    let methods: Vec<_> =
        info.compression.iter().map(|(method, count)| format!("{count} {method}")).collect();
    row(out, "compression", methods.join(", "))?;
    info.model.iter().try_for_each(|model| super::model::describe(out, model))?;
    Ok(())
}
