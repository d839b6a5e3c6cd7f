//! The one parallel pipeline: workers take tasks in turn, and the caller takes their results in order.
//!
//! So output never depends on the number of threads. What is in flight is bounded in bytes.

use std::collections::VecDeque;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver};

use super::{Error, Job, Result};

/// Runs `work` on each task in parallel, and `take` on each result, in order, on this thread.
///
/// `tasks` is drawn on this thread too, as the memory budget allows. It yields each task with the bytes
/// that the task and its result will hold. The first error, in order, stops everything.
pub fn ordered<T: Send, R: Send>(
    job: &Job,
    tasks: impl Iterator<Item = Result<(T, u64)>>,
    work: impl Fn(T) -> Result<R> + Sync,
    mut take: impl FnMut(R) -> Result<()>,
) -> Result<()> {
    let mut tasks = tasks.peekable();
    let Some(first) = tasks.next() else { return Ok(()) };
    // A lone task is not worth a thread, and a worker that waited for workers could wait for ever.
    let inline = job.threads() == 1 || rayon::current_thread_index().is_some() || tasks.peek().is_none();
    let tasks = std::iter::once(first).chain(tasks);
    if inline {
        return { tasks }.try_for_each(|task| job.check().and_then(|()| take(work(task?.0)?)));
    }

    let (work, stopped) = (&work, &AtomicBool::new(false));
    job.pool()?.in_place_scope_fifo(|scope| {
        let mut window = Window { job, stopped, waiting: VecDeque::new() };
        for task in tasks {
            job.check()?;
            let (task, bytes) = match task {
                Ok(task) => task,
                Err(error) => return window.drain(&mut take).and(Err(error)),
            };
            while window.waiting.len() >= job.threads() * 8 || !job.reserve(bytes, window.waiting.is_empty())
            {
                window.take_oldest(&mut take)?;
            }
            let (sender, result) = mpsc::sync_channel(1);
            window.waiting.push_back((result, bytes));
            scope.spawn_fifo(move |_| {
                if !stopped.load(Relaxed) {
                    sender.send(job.check().and_then(|()| work(task))).ok();
                }
            });
        }
        window.drain(&mut take)
    })
}

/// The tasks in flight, oldest first, with the memory that each has reserved.
struct Window<'a, R> {
    job: &'a Job,
    stopped: &'a AtomicBool,
    waiting: VecDeque<(Receiver<Result<R>>, u64)>,
}

impl<R> Window<'_, R> {
    fn take_oldest(&mut self, take: &mut impl FnMut(R) -> Result<()>) -> Result<()> {
        let Some((result, bytes)) = self.waiting.pop_front() else { return Ok(()) };
        let taken = result.recv().unwrap_or_else(|_| Err(Error::io("a worker thread failed"))).and_then(take);
        self.job.release(bytes);
        taken
    }

    fn drain(&mut self, take: &mut impl FnMut(R) -> Result<()>) -> Result<()> {
        while !self.waiting.is_empty() {
            self.take_oldest(take)?;
        }
        Ok(())
    }
}

impl<R> Drop for Window<'_, R> {
    fn drop(&mut self) {
        self.stopped.store(true, Relaxed);
        self.job.release(self.waiting.iter().map(|(_, bytes)| bytes).sum());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::limits::MIB;
    use std::sync::atomic::AtomicU64;

    #[test]
    fn results_come_in_order_and_within_the_budget() {
        let (held, peak) = (AtomicU64::new(0), AtomicU64::new(0));
        let mut seen = Vec::new();
        let work = |n: u64| {
            peak.fetch_max(held.fetch_add(20, Relaxed) + 20, Relaxed);
            std::thread::sleep(std::time::Duration::from_micros(n * 7919 % 300));
            Ok(n)
        };
        let take = |n| {
            held.fetch_sub(20, Relaxed);
            seen.push(n);
            Ok(())
        };
        ordered(&Job::new(Some(4)), (0..200).map(|n| Ok((n, 20 * MIB))), work, take).unwrap();
        assert_eq!(seen, (0..200).collect::<Vec<_>>());
        assert!(peak.into_inner() <= 64);
    }

    #[test]
    fn the_first_error_in_order_wins_and_frees_the_budget() {
        let job = Job::new(Some(4));
        let work = |n: u64| if n >= 50 { Err(Error::invalid(n.to_string())) } else { Ok(()) };
        let error = ordered(&job, (0..200).map(|n| Ok((n, MIB))), work, Ok).unwrap_err();
        assert_eq!(error.cause(), "50");
        assert!(job.reserve(64 * MIB, false));
    }
}
