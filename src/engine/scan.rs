//! Reading all of a container that may be damaged, without stopping at a fault.

use std::borrow::Cow;
use std::io::{self, Read};

use super::batches::batches;
use super::metered::Metered;
use crate::base::{Error, ErrorKind, Finding, Job, Result, ordered};
use crate::container::{Entry, Source, total_size};

/// An entry's bytes: checked already, or checked as they are read.
pub enum Decoded<'a> {
    Whole { stored: &'a [u8], bytes: &'a [u8] },
    Stream(&'a mut (dyn Read + Send)),
}

/// Reads each entry once, in parallel and in the order in which they lie, and checks its size and CRC.
///
/// `look` need not read a stream to its end. `take` gets what it made of an entry, or why that is unreadable.
pub fn read_all<T: Send>(
    source: &dyn Source,
    job: &Job,
    look: impl Fn(&Entry, Decoded<'_>) -> Result<T> + Sync,
    take: impl FnMut(&Entry, Result<T, Finding>),
) -> Result<()> {
    let entries = source.list(job)?;
    job.plan(entries.len() as u64, total_size(entries));
    read_these(source, entries.into(), job, look, take)
}

/// `read_all`, through one of two sources that have the same entries, and then the other. `turn` says which.
pub fn read_in_turn<T: Send>(
    sources: [&dyn Source; 2],
    turn: impl Fn(&Entry) -> usize,
    job: &Job,
    look: impl Fn(&Entry, Decoded<'_>) -> Result<T> + Sync,
    mut take: impl FnMut(&Entry, Result<T, Finding>),
) -> Result<()> {
    let entries = sources[0].list(job)?;
    job.plan(entries.len() as u64, total_size(entries));
    sources.into_iter().enumerate().try_for_each(|(number, source)| {
        let own = entries.iter().filter(|entry| turn(entry) == number).cloned().collect();
        read_these(source, own, job, &look, &mut take)
    })
}

/// `read_all`, of some entries. Planning the work is for the caller.
pub fn read_these<T: Send>(
    source: &dyn Source,
    mut entries: Cow<'_, [Entry]>,
    job: &Job,
    look: impl Fn(&Entry, Decoded<'_>) -> Result<T> + Sync,
    mut take: impl FnMut(&Entry, Result<T, Finding>),
) -> Result<()> {
    if !entries.is_sorted_by_key(|entry| entry.locator) {
        entries.to_mut().sort_by_key(|entry| entry.locator);
    }
    // `look` may hold a large entry whole.
    let tasks = batches(source, &entries).map(|task| {
        task.map(|(batch, bytes)| {
            (batch, if batch[0].is_large() { batch[0].size.min(1 << 30) / 2 } else { bytes })
        })
    });
    let work = |batch: &[Entry]| {
        let mut results = Vec::with_capacity(batch.len());
        if let [entry] = batch
            && entry.is_large()
        {
            results.push(judge(entry, read_large(source, entry, job, &look))?);
        } else {
            let mut scratch = Vec::new();
            source.read_stored(batch, &mut |entry, stored| {
                let looked = stored.and_then(|stored| {
                    look(entry, Decoded::Whole { stored, bytes: entry.decode(stored, &mut scratch)? })
                });
                results.push(judge(entry, looked)?);
                job.check()
            })?;
            job.advance(0, batch.iter().map(|entry| entry.size).sum());
        }
        job.advance(batch.len() as u64, 0);
        Ok(results)
    };
    let mut order = entries.iter();
    ordered(job, tasks, work, |results| {
        results.into_iter().zip(order.by_ref()).for_each(|(result, entry)| take(entry, result));
        Ok(())
    })
}

fn read_large<T>(
    source: &dyn Source,
    entry: &Entry,
    job: &Job,
    look: impl Fn(&Entry, Decoded<'_>) -> Result<T>,
) -> Result<T> {
    let mut stream = io::BufReader::with_capacity(256 << 10, Metered::new(source.stream(entry)?, job));
    let looked = look(entry, Decoded::Stream(&mut stream))?;
    io::copy(&mut stream, &mut io::sink())?;
    Ok(looked)
}

/// Tells an entry that cannot be read from a failure of the whole job.
fn judge<T>(entry: &Entry, result: Result<T>) -> Result<Result<T, Finding>> {
    let error: Error = match result {
        Ok(looked) => return Ok(Ok(looked)),
        Err(error) => error,
    };
    let finding = match error.kind() {
        ErrorKind::Invalid => {
            Finding::error("entry-damaged", format!("{}; restore it from another copy", error.cause()))
        }
        ErrorKind::Unsupported | ErrorKind::Limit | ErrorKind::Permission => {
            Finding::error("entry-unreadable", error.cause())
        }
        _ => return Err(error.in_entry(&entry.key)),
    };
    Ok(Err(finding.at(&entry.key)))
}
