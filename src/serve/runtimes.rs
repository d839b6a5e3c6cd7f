//! A runtime for each thread, which take new connections in turn.
//!
//! One runtime with several workers polls all its sockets from one of them at a time. With responses that
//! take microseconds, that leaves cores idle.

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use axum::extract::Request;
use axum::serve::Listener;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::watch;

use super::hosts::Hosts;
use super::options::ServeOptions;
use super::site::Site;
use super::{connection, route};
use crate::base::Result;

/// How many slow reads may be under way, in all runtimes together.
const SLOW_READS: usize = 1024;

/// What every connection holds.
struct Shared {
    site: Arc<Site>,
    hosts: Hosts,
    /// The other end of `Runtimes::stopped`.
    _alive: mpsc::Sender<()>,
}

pub struct Runtimes {
    pub address: SocketAddr,
    runtimes: Vec<Runtime>,
    /// Dropping it stops every runtime.
    running: watch::Sender<()>,
    /// Disconnects when every runtime has finished its responses.
    stopped: mpsc::Receiver<()>,
}

impl Runtimes {
    /// `listen` is called inside a runtime.
    pub fn start(
        site: &Arc<Site>,
        options: &ServeOptions,
        count: usize,
        listen: impl FnOnce() -> Result<TcpListener>,
    ) -> Result<Self> {
        // Unlike a current-thread runtime, one with a single worker can hand its other tasks to a new thread during a slow read.
        let runtime = |_| {
            Builder::new_multi_thread()
                .worker_threads(1)
                .thread_name("tilecask-serve")
                .thread_stack_size(16 << 20)
                .max_blocking_threads((SLOW_READS / count).max(64))
                .enable_all()
                .build()
        };
        let runtimes = (0..count.max(1)).map(runtime).collect::<io::Result<Vec<_>>>()?;
        let listener = {
            let _inside = runtimes[0].enter();
            listen()?
        };
        let (address, (running, stop_signal), (alive, stopped)) =
            (listener.local_addr()?, watch::channel(()), mpsc::channel());
        let hosts = Hosts::new(options, address);
        let shared = Arc::new(Shared { site: site.clone(), hosts, _alive: alive });
        let handles = runtimes.iter().map(|runtime| runtime.handle().clone()).collect();
        runtimes[0].spawn(distribute(listener, handles, shared, stop_signal));
        Ok(Self { address, runtimes, running, stopped })
    }

    /// Closes the port, waits up to `grace` for responses, calls `cancel`, and waits as long again for threads.
    pub fn stop(self, grace: Duration, cancel: impl FnOnce()) {
        drop(self.running);
        self.stopped.recv_timeout(grace).ok();
        cancel();
        let started = Instant::now();
        for runtime in self.runtimes {
            runtime.shutdown_timeout(grace.saturating_sub(started.elapsed()));
        }
    }
}

/// Accepts connections, and gives each to the next runtime in turn.
async fn distribute(
    mut listener: TcpListener,
    runtimes: Vec<Handle>,
    shared: Arc<Shared>,
    mut stop_signal: watch::Receiver<()>,
) {
    for runtime in runtimes.iter().cycle() {
        let (socket, _) = tokio::select! {
            accepted = Listener::accept(&mut listener) => accepted,
            _ = stop_signal.changed() => break,
        };
        let Ok(socket) = socket.set_nodelay(true).and_then(|()| socket.into_std()) else { continue };
        let (shared, stop_signal) = (shared.clone(), stop_signal.clone());
        runtime.spawn(async move {
            // From here on, this runtime polls it.
            if let Ok(socket) = TcpStream::from_std(socket) {
                let answer = move |request: &Request| route::answer(&shared.site, &shared.hosts, request);
                connection::serve(socket, answer, stop_signal).await;
            }
        });
    }
    // The port is free by the time that `stopped` disconnects.
    drop(listener);
}
