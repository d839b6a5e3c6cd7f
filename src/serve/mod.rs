//! HTTP over any `Source`, sites for static hosts, and the viewer that both have.
//!
//! A request is answered synchronously on a runtime worker, since a small local read costs less than a hop
//! to another thread. Whatever may take long goes through `aside`.

pub mod adapt;
mod aliases;
mod archive;
mod blocking;
mod body;
mod built;
mod check_cache;
mod connection;
mod folder;
pub mod headers;
mod hosts;
mod item;
mod options;
mod page;
mod pool;
pub mod publish;
mod questions;
mod reply;
mod route;
mod runtimes;
mod shared;
mod shown;
mod site;
mod tasks;
mod tree;
mod verified;
mod viewer;

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::net::{TcpListener, TcpSocket};

use self::blocking::aside;
use self::hosts::Hosts;
use self::runtimes::Runtimes;
use self::site::{Log, Site};
use crate::base::{Context, Error, Job, Result, lock};
use crate::storage::Location;
use crate::tileset::uri;

pub use self::options::ServeOptions;

/// How long responses that are under way may take to finish, once the server is told to stop.
const GRACE: Duration = Duration::from_secs(2);
/// Lines that nobody reads are dropped past this many, so that a full pipe never stalls a response.
const LOG_LINES: usize = 4096;

/// A running server. Dropping it stops it.
pub struct Server {
    address: SocketAddr,
    names: Vec<String>,
    log: Mutex<Receiver<String>>,
    running: Mutex<Option<Running>>,
    process: u32,
}

struct Running {
    runtimes: Runtimes,
    site: Arc<Site>,
}

impl Server {
    /// Opens every path, and returns once connections are accepted. `job` is for the opening only.
    pub fn start(paths: &[Location], options: &ServeOptions, job: &Job) -> Result<Self> {
        Hosts::check(options)?;
        let (to_log, log) = mpsc::sync_channel(LOG_LINES);
        let site = Arc::new(Site::open(paths, options, Log(to_log), job)?);
        let runtimes =
            Runtimes::start(&site, options, job.threads(), || listen(&options.host, options.port))?;
        Ok(Self {
            address: runtimes.address,
            names: site.mounts.iter().map(|(name, _)| uri::encode(name)).collect(),
            log: log.into(),
            running: Some(Running { runtimes, site }).into(),
            process: std::process::id(),
        })
    }

    pub fn port(&self) -> u16 {
        self.address.port()
    }

    /// The viewer's address, as seen from this machine. It ends in a slash.
    pub fn url(&self) -> String {
        let host = match self.address.ip() {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
            host => host,
        };
        format!("http://{}/", SocketAddr::new(host, self.port()))
    }

    /// Where each path is served.
    pub fn path_urls(&self) -> Vec<String> {
        self.names.iter().map(|name| format!("{}{name}/", self.url())).collect()
    }

    /// The next line of the log, if one comes in time. It is safe for a terminal.
    pub fn next_line(&self, timeout: Duration) -> Result<String, RecvTimeoutError> {
        lock(&self.log).recv_timeout(timeout)
    }

    /// Closes the port, gives responses a moment to finish, and closes every file.
    pub fn stop(&self) {
        let Some(running) = lock(&self.running).take() else { return };
        // A forked child has none of the threads, and must not disturb its parent's sockets.
        if self.process != std::process::id() {
            return std::mem::forget(running);
        }
        running.runtimes.stop(GRACE, || running.site.job.cancel());
        let deadline = Instant::now() + GRACE;
        running.site.builds.close(deadline);
        running.site.checks.close(deadline);
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop();
    }
}

fn listen(host: &str, port: u16) -> Result<TcpListener> {
    let bind = |address: SocketAddr| {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        // On Windows this would let two servers share a port.
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        socket.listen(4096)
    };
    // Of a name's addresses, the IPv4 one is what most clients try.
    let addresses = (host.trim_matches(['[', ']']), port).to_socket_addrs();
    let address = addresses.ok().and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
    let address = address.ok_or_else(|| Error::usage(format!("unknown host '{host}'")))?;
    let explain = |error: io::Error| match error.kind() {
        io::ErrorKind::AddrInUse => Error::io("the port is in use; choose another with --port, or 0 for any"),
        _ => Error::from(error).during("cannot listen"),
    };
    bind(address).map_err(explain).in_file(address)
}
