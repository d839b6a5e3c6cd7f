//! Entries as tasks for the one parallel pipeline.

use crate::base::Result;
use crate::base::limits::KIB;
pub use crate::base::ordered;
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
