use std::ffi::OsString;
use std::io::{self, BufReader};

use super::args::OpenArgs;
use super::session::{Session, Status};
use crate::base::{Error, ErrorKind, Result};
use crate::input::Browsed;
use crate::ops::cat::cat;

const EXAMPLES: &str = "\
Examples:
  tilecask cat city.3tz tileset.json --decode
  tilecask cat city.3tz tiles/0/0.glb > tile.glb";

/// Write one entry's exact bytes to standard output
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A container or a folder
    path: OsString,
    /// The entry, as `ls` shows it or as it is stored
    key: String,
    /// Also remove a gzip layer
    #[arg(long)]
    decode: bool,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    if session.json {
        return Err(Error::usage("cat prints an entry's own bytes, so it has no --json"));
    }
    let Browsed { shown: mut source, stored } =
        Browsed::open(&session.locate(args.path)?, &args.open.into(), &session.job)?;
    let mut stream = cat(&*source, &args.key, args.decode);
    if let Some(stored) =
        stored.filter(|_| stream.as_ref().is_err_and(|it| it.kind() == ErrorKind::MissingKey))
    {
        source = stored;
        stream = cat(&*source, &args.key, args.decode);
    }
    let notes = source.notes();
    session.show(&notes);
    let mut stream = BufReader::with_capacity(1 << 20, stream?);
    session.print(|out| io::copy(&mut stream, out).map(drop))?;
    session.show(source.notes().get(notes.len()..).unwrap_or_default());
    Ok(Status::Done)
}
