//! `--verify`: reading an output back, key by key as a client would, and comparing it with what was written.

use super::ledger::Record;
use crate::base::limits::{self, KIB};
use crate::base::{Error, Job, Result, ordered};
use crate::codec::digest::{Digest, Hasher};
use crate::container::Stream;
use crate::formats::{ReadOptions, detect};
use crate::storage::Staged;

/// The bytes that make one worker's task.
const TASK: u64 = 512 * KIB;

/// Fails unless the output holds just `records`. The job advances by `planned` entries and bytes in all.
pub fn compare(records: &[Record], staged: &Staged, mut planned: (u64, u64), job: &Job) -> Result<()> {
    let differs = |how: &str| Error::io(format!("reading the output back: {how}")).in_file(staged.name());
    let output = detect::open(&staged.path().into(), &ReadOptions::default(), job)?;
    let check = |Record { key, size, digest }: &Record| {
        let (entry, stored) = output.fetch(key)?.ok_or_else(|| differs("it is missing").in_entry(key))?;
        let found = match entry.is_large() {
            true => digest_of(output.stream(&entry)?, job)?,
            false => Digest::of(&output.read_fetched(&entry, stored)?),
        };
        let is_same = (entry.size, found) == (*size, *digest);
        if is_same { Ok(()) } else { Err(differs("it differs from what was written").in_entry(key)) }
    };
    let mut held = 0;
    let tasks = records.split_inclusive(|record| {
        held = held % TASK + record.size.min(TASK) + KIB;
        held >= TASK
    });
    let size_of = |task: &[Record]| task.iter().map(|record| record.size).sum::<u64>();
    let tasks = tasks.map(|task| Ok((task, size_of(task).min(limits::WHOLE_ENTRY))));
    let work = |task: &[Record]| task.iter().try_for_each(check).map(|()| (task.len() as u64, size_of(task)));
    // Transforms make the output differ in count and size from the input, which is what was planned.
    ordered(job, tasks, work, |(count, bytes)| {
        let step = (count.min(planned.0), bytes.min(planned.1));
        planned = (planned.0 - step.0, planned.1 - step.1);
        job.advance(step.0, step.1);
        Ok(())
    })?;
    job.advance(planned.0, planned.1);
    match output.list(job)?.len() {
        count if count == records.len() => Ok(()),
        count => Err(differs(&format!("it has {count} entries, not {}", records.len()))),
    }
}

fn digest_of(mut stream: Stream, job: &Job) -> Result<Digest> {
    let (mut hasher, mut piece) = (Hasher::new(job.threads())?, vec![0; 256 << 10]);
    while let count @ 1.. = stream.read(&mut piece)? {
        job.check()?;
        hasher.update(&piece[..count]);
    }
    hasher.finish()
}
