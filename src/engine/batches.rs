//! Entries as tasks for the one parallel pipeline.

use crate::base::Result;
use crate::base::limits::KIB;
use crate::container::{Entry, Source};

/// Cuts a listing into tasks for `ordered`: runs of small entries, and each large entry alone.
pub fn batches<'a>(
    source: &dyn Source,
    entries: &'a [Entry],
) -> impl Iterator<Item = Result<(&'a [Entry], u64)>> + use<'a> {
    // Local batches fit the processor's cache. Remote ones are worth a request.
    let (most_bytes, most_entries) = if source.is_remote() { (4096 * KIB, 8192) } else { (384 * KIB, 256) };
    let mut rest = entries;
    std::iter::from_fn(move || {
        let (mut count, mut bytes) = (0, 0);
        for entry in rest.iter().take(most_entries) {
            if entry.is_large() || bytes >= most_bytes {
                break;
            }
            count += 1;
            bytes += entry.size.max(entry.stored_size);
        }
        let (batch, after) = rest.split_at_checked(count.max(1))?;
        rest = after;
        Some(Ok((batch, bytes * 2)))
    })
}

/// The same tasks, in an order where each lies `stride` after the one before, within runs of `stride` squared.
pub fn strided<T>(mut tasks: impl Iterator<Item = T>, stride: usize) -> impl Iterator<Item = T> {
    let runs = std::iter::from_fn(move || {
        let mut run: Vec<_> = tasks.by_ref().take(stride * stride).enumerate().collect();
        run.sort_by_key(|(at, _)| at % stride);
        (!run.is_empty()).then_some(run)
    });
    runs.flatten().map(|(_, task)| task)
}

#[cfg(test)]
mod tests {
    #[test]
    fn striding_keeps_every_task() {
        assert_eq!(Vec::from_iter(super::strided(0..11, 3)), [0, 3, 6, 1, 4, 7, 2, 5, 8, 9, 10]);
        assert!(super::strided(0..5, 1).eq(0..5));
    }
}
