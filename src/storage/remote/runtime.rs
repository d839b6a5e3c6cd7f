//! Running requests for synchronous callers, on a runtime that belongs to this process.
//!
//! A caller only ever waits on a channel, so it may be any thread, even one of another runtime.

use std::ptr;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicPtr, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};
use tokio::task::AbortHandle;

use crate::base::{Error, Result, waiting};

const TICK: Duration = Duration::from_millis(50);
const MOST_WORKERS: usize = 8;

/// A value that each process makes for itself: a forked child has none of its parent's threads, and must
/// not touch its connections. It takes no lock that a fork could leave held.
pub struct PerProcess<T>(AtomicPtr<(u32, OnceLock<T>)>);

impl<T: Send + Sync> PerProcess<T> {
    pub const fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    pub fn get(&'static self, make: impl FnOnce() -> Result<T>) -> Result<&'static T> {
        let process = std::process::id();
        let cell = loop {
            let seen = self.0.load(SeqCst);
            // SAFETY: it is null or comes from `Box::into_raw` below, and is never freed.
            match unsafe { seen.as_ref() } {
                Some((owner, cell)) if *owner == process => break cell,
                _ => {
                    let fresh = Box::into_raw(Box::new((process, OnceLock::new())));
                    self.0.compare_exchange(seen, fresh, SeqCst, SeqCst).ok();
                }
            }
        };
        if let Some(value) = cell.get() {
            return Ok(value);
        }
        // Of two that race, one is kept. A runtime may not be dropped on every thread, so the other leaks.
        std::mem::forget(cell.set(make()?));
        Ok(cell.wait())
    }
}

fn runtime() -> Result<&'static Runtime> {
    static RUNTIME: PerProcess<Runtime> = PerProcess::new();
    RUNTIME.get(|| {
        let workers = std::thread::available_parallelism().map_or(1, usize::from).min(MOST_WORKERS);
        let built = Builder::new_multi_thread().worker_threads(workers).enable_all().build();
        built.map_err(|error| Error::io(format!("cannot start threads: {error}")))
    })
}

/// Work that has started. Dropping it stops the work.
pub struct Task<T> {
    result: Receiver<T>,
    handle: AbortHandle,
}

impl<T: Send + 'static> Task<T> {
    pub fn start(work: impl Future<Output = T> + Send + 'static) -> Result<Self> {
        let (sender, result) = mpsc::sync_channel(1);
        let handle = runtime()?.spawn(async move { sender.send(work.await).ok() }).abort_handle();
        Ok(Self { result, handle })
    }

    /// Waits until the work is done, or this thread is told to stop.
    pub fn wait(self) -> Result<T> {
        loop {
            match self.result.recv_timeout(TICK) {
                Ok(result) => return Ok(result),
                Err(RecvTimeoutError::Timeout) => waiting::check()?,
                Err(RecvTimeoutError::Disconnected) => return Err(Error::io("a network thread failed")),
            }
        }
    }

    /// Waits no longer than `timeout`, even if this thread was told to stop.
    pub fn wait_at_most(self, timeout: Duration) -> Option<T> {
        self.result.recv_timeout(timeout).ok()
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        self.handle.abort();
    }
}
