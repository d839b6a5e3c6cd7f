//! Work that outlasts a request: it runs on a thread of its own, and the page asks how far it is.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use crate::base::{Error, Job, Result, lock, waiting};

/// More wait for their turn, since each may hold a whole mesh.
const AT_ONCE: usize = 2;
/// Past this many results, the one that has gone unused for longest is dropped.
const MOST_KEPT: usize = 64;
const PAUSE: Duration = Duration::from_millis(5);

pub struct Task<T> {
    pub job: Job,
    version: u64,
    outcome: OnceLock<Result<T>>,
}

impl<T> Task<T> {
    /// The result, if it comes in that time.
    pub fn wait(&self, patience: Duration) -> Result<Option<&T>> {
        let started = Instant::now();
        while self.outcome.get().is_none() && started.elapsed() < patience {
            self.job.check()?;
            thread::sleep(PAUSE);
        }
        self.outcome.get().map(|outcome| outcome.as_ref().map_err(Clone::clone)).transpose()
    }
}

type Listed<T> = HashMap<u64, (Arc<Task<T>>, Instant)>;

pub struct Tasks<T> {
    listed: Mutex<Listed<T>>,
    running: Arc<AtomicUsize>,
}

impl<T> Default for Tasks<T> {
    fn default() -> Self {
        Self { listed: Mutex::default(), running: Arc::default() }
    }
}

impl<T: Send + Sync + 'static> Tasks<T> {
    /// The task with that id. It starts unless there is one for that version, whose result is not stale.
    pub fn get(
        &self,
        (id, version): (u64, u64),
        is_stale: impl FnOnce(&Result<T>) -> bool,
        job: &Job,
        work: impl FnOnce(&Job) -> Result<T> + Send + 'static,
    ) -> Result<Arc<Task<T>>> {
        let mut listed = lock(&self.listed);
        if let Some((task, used)) = listed.get_mut(&id)
            && task.version == version
            && !task.outcome.get().is_some_and(is_stale)
        {
            *used = Instant::now();
            return Ok(task.clone());
        }
        if listed.len() >= MOST_KEPT {
            let done = listed.iter().filter(|(_, (task, _))| task.outcome.get().is_some());
            let oldest = done.min_by_key(|(_, (_, used))| *used).map(|(id, _)| *id);
            oldest.map(|id| listed.remove(&id));
        }
        let task = Arc::new(Task { job: job.child(), version, outcome: OnceLock::new() });
        let (own, running) = (task.clone(), self.running.clone());
        Job::thread().name("tilecask-task".into()).spawn(move || {
            let outcome = in_turn(&running, &own.job, work);
            own.outcome.get_or_init(|| outcome);
        })?;
        listed.insert(id, (task.clone(), Instant::now()));
        Ok(task)
    }

    /// Drops every result. Tasks that have been cancelled get until `deadline` to clear up.
    pub fn close(&self, deadline: Instant) {
        let listed = std::mem::take(&mut *lock(&self.listed));
        while self.running.load(SeqCst) > 0 && Instant::now() < deadline {
            thread::sleep(PAUSE);
        }
        drop(listed);
    }
}

fn in_turn<T>(running: &AtomicUsize, job: &Job, work: impl FnOnce(&Job) -> Result<T>) -> Result<T> {
    waiting::obey(job.cancel_flag());
    while running.fetch_update(SeqCst, SeqCst, |count| (count < AT_ONCE).then_some(count + 1)).is_err() {
        job.check()?;
        thread::sleep(PAUSE);
    }
    let outcome = catch_unwind(AssertUnwindSafe(|| work(job)));
    running.fetch_sub(1, SeqCst);
    outcome.unwrap_or_else(|_| Err(Error::io("the work stopped, for a fault in tilecask")))
}
