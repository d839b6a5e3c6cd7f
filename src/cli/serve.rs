use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use serde_json::json;

use super::args::OpenArgs;
use super::session::{Session, Status};
use crate::base::{Error, Result};
use crate::serve::{ServeOptions, Server};

const EXAMPLES: &str = "\
Each PATH is served at /<its name>/, and a single one also at /. The page at / is a viewer.

Examples:
  tilecask serve city.3tz                    then open http://127.0.0.1:8003/
  tilecask serve north.3tz south.3dtiles --cors
  tilecask serve archives/ --host 0.0.0.0 --port 8080
  tilecask serve chapel.a3z scan.laz tower.a3dz   each is built as a tileset on first use
  tilecask serve s3://bucket/city.3tz
  tilecask serve city.3tz --cesium node_modules/cesium/Build/Cesium";

/// Serve tilesets, archives, scans and models over HTTP, with a viewer
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A container, a scan, a model, a folder of any of them, a URL, a glob, or @FILE for a list
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<OsString>,
    /// The address to listen on; 0.0.0.0 lets other machines in
    #[arg(long, default_value = "127.0.0.1")]
    host: String,
    /// The port to listen on; 0 takes any free one
    #[arg(long, default_value_t = 8003)]
    port: u16,
    /// Let pages from any other site read what is served
    #[arg(long)]
    cors: bool,
    /// Also answer to this host name, or with * to any; may be repeated
    #[arg(long, value_name = "NAME")]
    allow_host: Vec<String>,
    /// A local build of CesiumJS for the viewer, in place of the public one
    #[arg(long, value_name = "DIR")]
    cesium: Option<PathBuf>,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(
    Args { paths, host, port, cors, allow_host, cesium, open }: Args,
    session: &Session,
) -> Result<Status> {
    let paths = session.locate_files(paths)?;
    let options = ServeOptions { open: open.into(), host, port, cors, allow_host, cesium };
    allow_many_connections();
    let server = session.run(|job| Server::start(&paths, &options, job))?;
    let (url, served) = (server.url(), server.path_urls());
    session.report(&json!({"url": url, "paths": served}), |out| {
        writeln!(out, "serving at {url} (Ctrl-C stops it)")?;
        served.iter().try_for_each(|url| writeln!(out, "  {url}"))
    })?;
    session.run(|job| {
        let show = |line: String| drop(writeln!(io::stderr(), "{line}"));
        while job.check().is_ok() {
            server.next_line(Duration::from_millis(50)).into_iter().for_each(show);
        }
        server.stop();
        std::iter::from_fn(|| server.next_line(Duration::ZERO).ok()).for_each(show);
        Ok(())
    })?;
    // SIGTERM is how a service is told that its work is done.
    if session.interrupted_status() == 130 { Err(Error::interrupted()) } else { Ok(Status::Done) }
}

/// Each connection is an open file, and the usual soft limit is 256 or 1024.
fn allow_many_connections() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let limit = getrlimit(Resource::Nofile);
        // macOS refuses more than 10,240.
        for wanted in [65_536, 10_240].map(|wanted| limit.maximum.map_or(wanted, |most| most.min(wanted))) {
            let is_enough = limit.current.is_none_or(|current| current >= wanted);
            if is_enough || setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), ..limit }).is_ok() {
                break;
            }
        }
    }
}
