use std::ffi::OsString;
use std::path::PathBuf;

use super::args::{OpenArgs, OutputArgs};
use super::session::{Session, Status};
use crate::base::Result;
use crate::serve::publish::{PublishOptions, publish};

const EXAMPLES: &str = "\
Each input becomes a 3TZ, which browsers read through a service worker. index.html is a viewer.
Entries keep their compression, if browsers can decode it. --force adds to a site, and deletes nothing.

Examples:
  tilecask publish city.3tz -o site/
  tilecask publish north/ south.3dtiles -o s3://bucket/maps --compression deflate
  tilecask publish city.3tz -o site/ --loose --cesium node_modules/cesium/Build/Cesium";

/// Write a site for any static host: tilesets and a viewer
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Tilesets: containers, folders, globs, @FILE for a list, or a folder of archives
    #[arg(value_name = "INPUT", required_unless_present = "input")]
    inputs: Vec<OsString>,
    /// One more, by name; may be repeated
    #[arg(short, long)]
    input: Vec<OsString>,
    /// The site: a folder, or an s3:// prefix
    #[arg(short, long)]
    output: OsString,
    /// Write loose files, which need no service worker
    #[arg(long)]
    loose: bool,
    /// A build of CesiumJS to copy in, so that the site needs no other host
    #[arg(long, value_name = "DIR")]
    cesium: Option<PathBuf>,
    #[command(flatten)]
    written: OutputArgs,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(
    Args { inputs, input, output, loose, cesium, written, open }: Args,
    session: &Session,
) -> Result<Status> {
    let options = PublishOptions { open: open.into(), output: written.into(), loose, cesium };
    let (inputs, site) = (session.locate_files([inputs, input].concat())?, session.locate(output)?);
    session.write(|job| publish(&inputs, &site, &options, job))
}
