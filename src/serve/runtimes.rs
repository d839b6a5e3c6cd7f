//! A runtime for each thread, which take new connections in turn.
//!
//! One runtime with several workers polls all its sockets from one of them at a time. With responses that
//! take microseconds, that leaves cores idle.

use std::net::{self, SocketAddr};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};
use std::{future, io};

use axum::extract::Request;
use axum::handler::HandlerWithoutStateExt;
use axum::serve::Listener;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::sync::watch;

use super::route;
use super::site::Site;
use crate::base::Result;

/// How many slow reads may be under way, in all runtimes together.
const SLOW_READS: usize = 1024;

type Connection = (net::TcpStream, SocketAddr);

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
        let mut queues = Vec::new();
        for runtime in &runtimes {
            let (queue, connections) = unbounded_channel();
            let (site, mut stop_signal, alive) = (site.clone(), stop_signal.clone(), alive.clone());
            let handler = move |request: Request| async move { route::answer(&site, &request) };
            queues.push(queue);
            runtime.spawn(async move {
                let serving =
                    axum::serve(ConnectionQueue { connections, address }, handler.into_make_service());
                serving.with_graceful_shutdown(async move { drop(stop_signal.changed().await) }).await.ok();
                drop(alive);
            });
        }
        runtimes[0].spawn(async move {
            distribute(listener, queues, stop_signal).await;
            drop(alive);
        });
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
    queues: Vec<UnboundedSender<Connection>>,
    mut stop_signal: watch::Receiver<()>,
) {
    for queue in queues.iter().cycle() {
        let (socket, peer) = tokio::select! {
            accepted = Listener::accept(&mut listener) => accepted,
            _ = stop_signal.changed() => return,
        };
        if let Ok(socket) = socket.set_nodelay(true).and_then(|()| socket.into_std()) {
            queue.send((socket, peer)).ok();
        }
    }
}

/// The connections that one runtime has been given.
struct ConnectionQueue {
    connections: UnboundedReceiver<Connection>,
    address: SocketAddr,
}

impl Listener for ConnectionQueue {
    type Io = TcpStream;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (TcpStream, SocketAddr) {
        while let Some((socket, peer)) = self.connections.recv().await {
            if let Ok(socket) = TcpStream::from_std(socket) {
                return (socket, peer);
            }
        }
        future::pending().await
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        Ok(self.address)
    }
}
