//! One verb over many inputs, each of which fails alone. Small ones are worked on side by side.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use crate::base::limits::MIB;
use crate::base::{Finding, Job, Result, lock, waiting};
use crate::input::expand::Member;

/// A larger file keeps the cores busy by itself, and takes long enough to need a progress bar.
const SMALL: u64 = 32 * MIB;
/// Results come a group at a time, so this is how many a caller may have to wait for.
const GROUP: usize = 256;

/// How the work on one input ended.
pub struct Attempt<T> {
    pub result: Result<T>,
    pub notes: Vec<Finding>,
}

impl<T> Attempt<T> {
    /// The notes, each with the name of its input.
    pub fn notes_about(&self, member: &Member) -> Vec<Finding> {
        let named =
            |note: &Finding| Finding::new(note.severity, note.code, format!("{}: {note}", member.location));
        self.notes.iter().map(named).collect()
    }
}

/// Cuts the inputs, in order, into runs of small ones and large ones alone. Give each to `attempt`.
pub fn groups<'a>(members: &'a [Member], job: &Job) -> Vec<&'a [Member]> {
    // An object's size would cost a request, and waiting for requests is what takes the time there.
    let is_small = |member: &Member| {
        member.size.map_or_else(|| member.location.as_remote_folder().is_some(), |size| size <= SMALL)
    };
    let runs = members.chunk_by(|a, b| is_small(a) && is_small(b));
    let groups: Vec<_> = runs.flat_map(|run| run.chunks(GROUP)).collect();
    for member in groups.iter().filter(|group| group.len() > 1).flat_map(|group| group.iter()) {
        job.plan(1, member.size.unwrap_or(0));
    }
    groups
}

/// Gives an attempt for each of the group, in order. Once the job is cancelled, the rest are interrupted.
pub fn attempt<T: Send>(
    group: &[Member],
    job: &Job,
    work: &(dyn Fn(&Member, &Job) -> Result<T> + Sync),
) -> Result<Vec<Attempt<T>>> {
    let run = |member: &Member, own: Job| {
        let result = own.check().and_then(|()| work(member, &own));
        Attempt { result: result.map_err(|error| error.in_file(&member.location)), notes: own.notes() }
    };
    if let [only] = group {
        return Ok(vec![run(only, job.alias())]);
    }
    // Two a thread, so that the cores have work while some wait for the disk or the network.
    let drivers = if job.threads() == 1 { 1 } else { 2 * job.threads() };
    side_by_side(group.len(), drivers, job, |at| {
        let attempt = run(&group[at], job.child());
        job.advance(1, group[at].size.unwrap_or(0));
        Some(attempt)
    })
}

/// Calls `work` with each index below `count`, on up to `drivers` threads, and gives the results in order.
///
/// A thread takes no more work once it gets `None`.
pub fn side_by_side<T: Send>(
    count: usize,
    drivers: usize,
    job: &Job,
    work: impl Fn(usize) -> Option<T> + Sync,
) -> Result<Vec<T>> {
    let (next, done) = (AtomicUsize::new(0), Mutex::new(Vec::with_capacity(count)));
    let drive = || {
        waiting::obey(job.cancel_flag());
        while let at = next.fetch_add(1, Relaxed)
            && at < count
            && let Some(result) = work(at)
        {
            lock(&done).push((at, result));
        }
    };
    thread::scope(|scope| {
        (0..drivers.min(count)).try_for_each(|_| Job::thread().spawn_scoped(scope, drive).map(drop))
    })?;
    let mut done = std::mem::take(&mut *lock(&done));
    done.sort_unstable_by_key(|(at, _)| *at);
    Ok(done.into_iter().map(|(_, result)| result).collect())
}

/// `attempt` for every group.
pub fn attempt_all<T: Send>(
    members: &[Member],
    job: &Job,
    work: &(dyn Fn(&Member, &Job) -> Result<T> + Sync),
) -> Result<Vec<Attempt<T>>> {
    let mut attempts = Vec::with_capacity(members.len());
    for group in groups(members, job) {
        attempts.extend(attempt(group, job, work)?);
        job.check()?;
    }
    Ok(attempts)
}
