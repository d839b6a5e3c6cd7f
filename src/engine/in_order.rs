//! Copying through a caller's function, which sees one entry at a time, in order.
//!
//! It runs on the writing thread, between reading and the workers, so a function that keeps state still gives
//! the same output with any number of threads.

use std::sync::Arc;

use super::batches::batches;
use super::encode::{Encoder, Origin, Prepared, blame};
use super::ledger::Ledger;
use super::transform::Body;
use crate::base::{Key, Result, ordered};
use crate::container::{Entry, Sink, Source};

/// Gives an entry's new bytes, or `None` to drop it.
pub type EntryFunction<'a> = dyn Fn(&Key, &[u8]) -> Result<Option<Vec<u8>>> + Send + Sync + 'a;

pub(super) fn copy(
    (source, entries): (&Arc<dyn Source>, &[Entry]),
    function: &EntryFunction<'_>,
    encoder: &Encoder<'_>,
    sink: &mut dyn Sink,
    ledger: &mut Ledger,
    planned: &[Entry],
) -> Result<()> {
    let tasks = batches(&**source, entries).map(|task| {
        let (batch, mut changed, mut scratch) = (task?.0, Vec::new(), Vec::new());
        let mut call = |at: usize, bytes: &[u8]| {
            encoder.job.check()?;
            let entry = &batch[at];
            match blame(function(&entry.key, bytes), Some(Origin { source, entry }))? {
                Some(new) => changed.push((entry, new)),
                None => encoder.job.advance(1, entry.size),
            }
            Ok(())
        };
        match batch {
            [entry] if entry.is_large() => call(0, &source.read(entry)?)?,
            _ => {
                let mut next = 0..;
                source.read_stored(batch, &mut |_, stored| {
                    let at = next.next().unwrap_or_default();
                    let origin = Some(Origin { source, entry: &batch[at] });
                    call(at, blame(batch[at].decode(stored?, &mut scratch), origin)?)
                })?;
            }
        }
        let memory = changed.iter().map(|(_, bytes)| 2 * bytes.len() as u64).sum();
        Ok((changed, memory))
    });
    let work = |changed: Vec<(_, Vec<u8>)>| {
        let mut out = Prepared::default();
        for (entry, bytes) in changed {
            let origin = Origin { source, entry };
            let prepared =
                encoder.prepare((&entry.key, entry.size, Body::new(bytes)), Some(origin), &[], &mut out);
            blame(prepared, Some(origin))?;
        }
        Ok(out)
    };
    ordered(encoder.job, tasks, work, |prepared| encoder.write(prepared, sink, ledger, planned))
}
