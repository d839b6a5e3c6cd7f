//! `batch`: many conversions that share one budget of threads and memory, and fail one by one.

mod attempt;
pub(super) mod fingerprint;
mod plan;
mod receipt;
mod task;

use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use serde::{Deserialize, Serialize, Serializer};

use crate::base::limits::MIB;
use crate::base::{Error, Job, Result, lock};

pub(super) use attempt::is_damaged;
pub use plan::{plan, refuse_clashes};
pub(super) use receipt::{Drawer, Receipt};
pub use task::{Settings, Task};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Fate {
    Converted,
    Skipped,
    Failed,
}

#[derive(Clone, Debug, Serialize)]
pub struct Outcome {
    pub input: String,
    pub output: String,
    pub ok: bool,
    pub status: Fate,
    #[serde(serialize_with = "as_message")]
    pub error: Option<Error>,
    /// What `convert` reported, here or on a worker.
    pub report: Option<serde_json::Value>,
}

pub(super) fn as_message<S: Serializer>(error: &Option<Error>, serializer: S) -> Result<S::Ok, S::Error> {
    error.as_ref().map(Error::to_string).serialize(serializer)
}

impl Outcome {
    /// `Ok(None)` is a task that was skipped.
    pub fn of(task: &Task, result: Result<Option<serde_json::Value>>) -> Self {
        let (status, report, error) = match result {
            Ok(None) => (Fate::Skipped, None, None),
            Ok(report) => (Fate::Converted, report, None),
            Err(error) => (Fate::Failed, None, Some(error)),
        };
        Self {
            input: task.input.to_string(),
            output: task.output.to_string(),
            ok: error.is_none(),
            status,
            error,
            report,
        }
    }
}

/// A task with its own job, and its share of the overall progress.
struct Tracked<'a> {
    task: &'a Task,
    job: Job,
    /// The input's size, where one `stat` tells it.
    size: Option<u64>,
    /// The bytes that it has planned and advanced in the overall job.
    shown: Mutex<(u64, u64)>,
    outcome: Mutex<Option<Outcome>>,
}

impl Tracked<'_> {
    /// Brings the overall job up to date with this one.
    fn show(&self, overall: &Job, is_done: bool) {
        let (own, mut shown) = (self.job.progress(), lock(&self.shown));
        let total = self.size.unwrap_or(own.bytes_total.saturating_add(MIB)).max(shown.0);
        let part = u128::from(total) * u128::from(own.bytes_done.min(own.bytes_total))
            / u128::from(own.bytes_total.max(1));
        let done = if is_done { total } else { (part as u64).max(shown.1) };
        overall.plan(0, total - shown.0);
        overall.advance(is_done.into(), done - shown.1);
        *shown = (total, done);
    }

    fn run(&self, settings: &Settings, overall: &Job) {
        let attempt = || {
            let report = attempt::run(self.task, settings, &self.job)?;
            report.map(serde_json::to_value).transpose().map_err(|error| Error::io(error.to_string()))
        };
        let result = catch_unwind(AssertUnwindSafe(attempt))
            .unwrap_or_else(|_| Err(Error::io("a bug in tilecask stopped it")));
        *lock(&self.outcome) =
            Some(Outcome::of(self.task, result.map_err(|error| error.in_file(&self.task.input))));
        self.show(overall, true);
    }
}

/// Runs every task, and gives their outcomes in the same order. The job counts tasks as its entries.
pub fn run(tasks: &[Task], settings: &Settings, job: &Job) -> Result<Vec<Outcome>> {
    // Two a thread, so that the cores have work while some tasks wait for the disk or the network.
    let drivers = match settings.max_jobs {
        Some(0) => return Err(Error::usage("the number of jobs at once must be at least 1")),
        Some(count) => count,
        None if job.threads() == 1 => 1,
        None => 2 * job.threads(),
    };
    refuse_clashes(tasks)?;
    let tracked: Vec<_> = tasks.iter().map(|task| track(task, job)).collect();
    job.plan(tracked.len() as u64, 0);
    tracked.iter().for_each(|task| task.show(job, false));
    // The largest go first, so that none is left to run alone at the end.
    let mut queue: Vec<_> = tracked.iter().collect();
    queue.sort_by_key(|task| std::cmp::Reverse(task.size.unwrap_or(u64::MAX)));
    let (next, (alive, all_done)) = (AtomicUsize::new(0), mpsc::channel::<()>());
    let running: Vec<Mutex<Option<&Tracked<'_>>>> =
        (0..drivers.min(tracked.len())).map(|_| Mutex::default()).collect();
    thread::scope(|scope| {
        for current in &running {
            let (alive, queue, next) = (alive.clone(), &queue, &next);
            Job::thread().spawn_scoped(scope, move || {
                let _alive = alive;
                crate::base::waiting::obey(job.cancel_flag());
                while let Some(task) = queue.get(next.fetch_add(1, Relaxed)).filter(|_| job.check().is_ok()) {
                    *lock(current) = Some(task);
                    task.run(settings, job);
                }
            })?;
        }
        drop(alive);
        while all_done.recv_timeout(Duration::from_millis(50)) == Err(RecvTimeoutError::Timeout) {
            running.iter().filter_map(|current| *lock(current)).for_each(|task| task.show(job, false));
        }
        job.check()
    })?;
    Ok(tracked.iter().filter_map(|task| lock(&task.outcome).take()).collect())
}

fn track<'a>(task: &'a Task, overall: &Job) -> Tracked<'a> {
    let file = task.input.as_path().and_then(|path| path.metadata().ok()).filter(|file| file.is_file());
    Tracked {
        task,
        job: overall.child(),
        size: file.map(|file| file.len()),
        shown: Mutex::default(),
        outcome: Mutex::default(),
    }
}
