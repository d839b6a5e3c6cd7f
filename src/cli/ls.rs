use std::ffi::OsString;

use serde::Serializer;

use super::args::OpenArgs;
use super::session::{Session, Status};
use crate::base::Result;
use crate::base::text::printable;
use crate::input::browse;
use crate::ops::list::list;

const EXAMPLES: &str = "\
Examples:
  tilecask ls city.3tz
  tilecask ls city.3tz 'tiles/0/*.glb' --long";

/// List a container's entries
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A container or a folder
    path: OsString,
    /// List only the keys that match
    glob: Option<String>,
    /// Also show each entry's size, stored size and compression
    #[arg(short, long)]
    long: bool,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let source = browse(&session.locate(args.path)?, &args.open.into(), &session.job)?;
    let mut entries = list(&*source, args.glob.as_deref(), &session.job)?;
    session.show(&source.notes());
    session.print(|out| {
        if session.json {
            serde_json::Serializer::new(&mut *out).collect_seq(entries)?;
            return writeln!(out);
        }
        entries.try_for_each(|entry| {
            if args.long {
                write!(out, "{:>12} {:>12} {:<9} ", entry.size, entry.stored_size, entry.compression)?;
            }
            writeln!(out, "{}", printable(&entry.key))
        })
    })?;
    Ok(Status::Done)
}
