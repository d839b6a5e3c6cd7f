//! `tiles` and `features`.

use std::ffi::OsString;
use std::io::{self, BufWriter, IsTerminal, Write};

use super::args::OpenArgs;
use super::session::{Session, Status};
use crate::base::text::{count, printable};
use crate::base::{Error, Result};
use crate::ops::rows::{self, Listing, RowFormat, Subject};
use crate::storage::Destination;

const TILES_EXAMPLES: &str = "\
Examples:
  tilecask tiles city.3tz -o footprints.geojson
  tilecask tiles city.3tz --format csv";

const FEATURES_EXAMPLES: &str = "\
Examples:
  tilecask features city.3tz -o buildings.csv
  tilecask features tile.b3dm";

/// List a tileset's tiles, with their errors, contents and footprints
#[derive(clap::Args)]
#[command(after_help = TILES_EXAMPLES)]
pub struct TilesArgs {
    #[command(flatten)]
    rows: RowArgs,
}

/// List the features of a tileset or a tile, with their properties
#[derive(clap::Args)]
#[command(after_help = FEATURES_EXAMPLES)]
pub struct FeaturesArgs {
    #[command(flatten)]
    rows: RowArgs,
}

#[derive(clap::Args)]
struct RowArgs {
    /// A container or a folder
    path: OsString,
    /// The file to write, in place of standard output
    #[arg(short, long)]
    output: Option<OsString>,
    /// csv, jsonl or, for tiles, geojson [default: the output's extension, or jsonl]
    #[arg(long)]
    format: Option<String>,
    /// Replace an existing output
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn tiles(args: TilesArgs, session: &Session) -> Result<Status> {
    run(Listing::Tiles, args.rows, session)
}

pub fn features(args: FeaturesArgs, session: &Session) -> Result<Status> {
    run(Listing::Features, args.rows, session)
}

fn run(listing: Listing, args: RowArgs, session: &Session) -> Result<Status> {
    let (location, options) = (session.locate(args.path)?, args.open.into());
    let format = args.format.as_deref().map(str::parse).transpose()?;
    let subject = session.run(|job| Subject::open(&location, &options, job))?;
    let Some(output) = args.output.filter(|output| output != "-") else {
        let printed = session.run(|job| {
            let mut out =
                BufWriter::with_capacity(64 << 10, Screened(io::stdout().is_terminal(), Vec::new()));
            rows::write((&subject, listing), format.unwrap_or(RowFormat::JsonLines), &mut out, job)?;
            Ok(out.flush()?)
        });
        return printed
            .or_else(|error| if is_reader_gone(&error) { Ok(()) } else { Err(error) })
            .map(|()| Status::Done);
    };
    let to = Destination { location: session.locate(output)?, overwrite: args.force };
    let report = session.run(|job| rows::save((&subject, listing), format, &to, job))?;
    session.report(&report, |out| match session.quiet {
        true => Ok(()),
        false => writeln!(out, "wrote {}: {}", printable(&report.output), count(report.rows, "row", "rows")),
    })?;
    Ok(Status::Done)
}

fn is_reader_gone(error: &Error) -> bool {
    error.os_code().is_some_and(|code| io::Error::from_raw_os_error(code).kind() == io::ErrorKind::BrokenPipe)
}

/// Standard output: whether it is a terminal, which gets only printable lines, and the line so far.
struct Screened(bool, Vec<u8>);

impl Write for Screened {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let (Self(is_terminal, line), mut out) = (self, io::stdout().lock());
        if !*is_terminal {
            return out.write(bytes);
        }
        for piece in bytes.split_inclusive(|byte| *byte == b'\n') {
            line.extend(piece);
            if line.pop_if(|byte| *byte == b'\n').is_some() {
                writeln!(out, "{}", printable(&String::from_utf8_lossy(&std::mem::take(line))))?;
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}
