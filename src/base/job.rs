//! One piece of work: its threads, memory, progress, notes and cancellation.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuilder};
use serde::Serialize;

use super::limits::MIB;
use super::{Error, Finding, Result, waiting};

const STACK: usize = 16 << 20;
const TICK: Duration = Duration::from_millis(50);
const MAX_THREADS: usize = 256;
const WAITING_THREADS: usize = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Progress {
    pub entries_done: u64,
    pub entries_total: u64,
    pub bytes_done: u64,
    pub bytes_total: u64,
}

/// What a job shares with its children.
struct Resources {
    threads: usize,
    /// Each job has its own pool, since a global one hangs after `fork`. Small jobs never start it.
    pool: OnceLock<Result<ThreadPool>>,
    waiting_pool: OnceLock<Result<ThreadPool>>,
    transfer_pool: OnceLock<Result<ThreadPool>>,
    reserved_bytes: AtomicU64,
    cancelled: Arc<AtomicBool>,
}

enum Signal {
    Report(Sender<()>),
    Done,
}

pub struct Job {
    resources: Arc<Resources>,
    /// Entries done and total, then bytes done and total.
    counters: Arc<[AtomicU64; 4]>,
    notes: Mutex<Vec<Finding>>,
    supervisor: Mutex<Option<Sender<Signal>>>,
}

impl Default for Job {
    fn default() -> Self {
        Self::new(None)
    }
}

impl Job {
    /// How many files a job and its children upload at once.
    pub const TRANSFERS: usize = 64;

    /// `None` means every core that this process may use.
    pub fn new(threads: Option<usize>) -> Self {
        let threads = threads.unwrap_or_else(|| thread::available_parallelism().map_or(1, usize::from));
        Self::using(Arc::new(Resources {
            threads: threads.clamp(1, MAX_THREADS),
            pool: OnceLock::new(),
            waiting_pool: OnceLock::new(),
            transfer_pool: OnceLock::new(),
            reserved_bytes: AtomicU64::new(0),
            cancelled: Arc::default(),
        }))
    }

    fn using(resources: Arc<Resources>) -> Self {
        Self {
            resources,
            counters: Default::default(),
            notes: Mutex::default(),
            supervisor: Mutex::default(),
        }
    }

    /// A job with its own progress and notes, and this one's threads, memory and cancellation.
    pub fn child(&self) -> Self {
        Self::using(self.resources.clone())
    }

    /// A child whose progress is this job's own, for a callback that must own what it uses.
    pub fn alias(&self) -> Self {
        Self { counters: self.counters.clone(), ..self.child() }
    }

    /// A thread with the stack that deep documents need.
    pub fn thread() -> thread::Builder {
        thread::Builder::new().stack_size(STACK)
    }

    pub fn threads(&self) -> usize {
        self.resources.threads
    }

    /// The job's workers. Run parallel iterators inside `install`, never on rayon's global pool.
    pub fn pool(&self) -> Result<&ThreadPool> {
        self.started(&self.resources.pool, self.threads())
    }

    /// More workers than cores, for small tasks that each wait for a server.
    pub fn waiting_pool(&self) -> Result<&ThreadPool> {
        self.started(&self.resources.waiting_pool, self.threads().max(WAITING_THREADS))
    }

    /// A worker for each of `TRANSFERS`.
    pub fn transfer_pool(&self) -> Result<&ThreadPool> {
        self.started(&self.resources.transfer_pool, Self::TRANSFERS)
    }

    fn started<'a>(&self, pool: &'a OnceLock<Result<ThreadPool>>, threads: usize) -> Result<&'a ThreadPool> {
        let build = || {
            let builder = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK);
            let cancelled = self.cancel_flag();
            let builder = builder.start_handler(move |_| waiting::obey(cancelled.clone()));
            builder.build().map_err(|error| Error::io(format!("cannot start threads: {error}")))
        };
        pool.get_or_init(build).as_ref().map_err(Clone::clone)
    }

    /// Reserves memory for data in flight. It fails when the budget is spent, unless `must` is set.
    pub fn reserve(&self, bytes: u64, must: bool) -> bool {
        let budget = (self.threads() as u64 * 16 * MIB).clamp(48 * MIB, 512 * MIB);
        let claim = |held: u64| (must || held + bytes <= budget).then_some(held + bytes);
        self.resources.reserved_bytes.fetch_update(Relaxed, Relaxed, claim).is_ok()
    }

    pub fn release(&self, bytes: u64) {
        self.resources.reserved_bytes.fetch_sub(bytes, Relaxed);
    }

    pub fn cancel(&self) {
        self.resources.cancelled.store(true, Relaxed);
    }

    /// The flag that `cancel` sets, for a signal handler.
    pub fn cancel_flag(&self) -> Arc<AtomicBool> {
        self.resources.cancelled.clone()
    }

    /// Fails once the job is cancelled. Cheap: call it in every long loop.
    pub fn check(&self) -> Result<()> {
        if self.resources.cancelled.load(Relaxed) { Err(Error::interrupted()) } else { Ok(()) }
    }

    /// Lets the supervisor see the progress so far, and stop the job. Call it just before publishing.
    pub fn checkpoint(&self) -> Result<()> {
        let (seen, wait) = mpsc::channel();
        let asked = lock(&self.supervisor).as_ref().is_some_and(|to| to.send(Signal::Report(seen)).is_ok());
        if asked {
            wait.recv().map_err(|_| Error::interrupted())?;
        }
        self.check()
    }

    /// Adds to the totals that progress is measured against.
    pub fn plan(&self, entries: u64, bytes: u64) {
        self.counters[1].fetch_add(entries, Relaxed);
        self.counters[3].fetch_add(bytes, Relaxed);
    }

    /// Adds to the entries and bytes that are done.
    pub fn advance(&self, entries: u64, bytes: u64) {
        self.counters[0].fetch_add(entries, Relaxed);
        self.counters[2].fetch_add(bytes, Relaxed);
    }

    /// Forgets all but the first `kept` notes, and the work that was planned and not done. Progress never goes back.
    pub fn start_over(&self, kept: usize) {
        let Progress { entries_done, bytes_done, .. } = self.progress();
        self.counters[1].store(entries_done, Relaxed);
        self.counters[3].store(bytes_done, Relaxed);
        lock(&self.notes).truncate(kept);
    }

    pub fn progress(&self) -> Progress {
        let [entries_done, entries_total, bytes_done, bytes_total] =
            self.counters.each_ref().map(|n| n.load(Relaxed));
        Progress { entries_done, entries_total, bytes_done, bytes_total }
    }

    /// Records something that the user should hear of, beside the result.
    pub fn note(&self, finding: Finding) {
        lock(&self.notes).push(finding);
    }

    pub fn note_all(&self, findings: impl IntoIterator<Item = Finding>) {
        lock(&self.notes).extend(findings);
    }

    pub fn notes(&self) -> Vec<Finding> {
        lock(&self.notes).clone()
    }

    /// Runs `work` on another thread, and calls `tick` on this one at each checkpoint and every 50 ms.
    ///
    /// That is where a caller draws progress and polls signals, which Python allows only on this thread.
    pub fn supervise<T: Send>(
        &self,
        work: impl FnOnce() -> Result<T> + Send,
        mut tick: impl FnMut(),
    ) -> Result<T> {
        struct SayDone(Sender<Signal>);
        impl Drop for SayDone {
            fn drop(&mut self) {
                self.0.send(Signal::Done).ok();
            }
        }
        let (sender, signals) = mpsc::channel();
        *lock(&self.supervisor) = Some(sender.clone());
        let done = SayDone(sender);
        let result = thread::scope(|scope| {
            let worker = Self::thread().spawn_scoped(scope, move || {
                let _done = done;
                waiting::obey(self.cancel_flag());
                work()
            })?;
            loop {
                match signals.recv_timeout(TICK) {
                    Ok(Signal::Report(seen)) => {
                        tick();
                        seen.send(()).ok();
                    }
                    Err(RecvTimeoutError::Timeout) => tick(),
                    Ok(Signal::Done) | Err(RecvTimeoutError::Disconnected) => break,
                }
            }
            worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        *lock(&self.supervisor) = None;
        result
    }
}

/// Locks a mutex whose data stays valid even if a holder panicked.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
