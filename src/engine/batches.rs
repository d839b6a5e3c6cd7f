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
