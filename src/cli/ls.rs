use std::ffi::OsString;

use serde::Serializer;

use super::args::OpenArgs;
use super::session::{Session, Status};
use crate::base::Result;
use crate::base::text::printable;
use crate::container::Entry;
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
    /// The order: by key, or the largest first
    #[arg(long, default_value = "key", value_parser = ["key", "size"])]
    sort: String,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let source = browse(&session.locate(args.path)?, &args.open.into(), &session.job)?;
    let mut entries: Box<dyn Iterator<Item = Entry>> =
        Box::new(list(&*source, args.glob.as_deref(), &session.job)?);
    if args.sort == "size" {
        let mut all: Vec<_> = entries.collect();
        all.sort_by_key(|entry| std::cmp::Reverse(entry.size));
        entries = Box::new(all.into_iter());
    }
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
