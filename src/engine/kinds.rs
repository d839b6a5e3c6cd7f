//! What each entry of a container is, from no more than its first bytes.

use crate::base::limits::KIB;
use crate::base::{Context, Job, Result, ordered};
use crate::container::{Entry, Source};
use crate::tileset::{Kind, kind_within, read_kind};

/// Up to this size, entries are cheaper to read whole and together than to open one by one.
const SMALL: u64 = 16 * KIB;

/// The kind of each entry, under its gzip layer. One that cannot be decoded is `Unknown`.
///
/// In a remote container, where each look is a request, a name with a known extension is believed.
pub fn kinds(source: &dyn Source, entries: &[Entry], job: &Job) -> Result<Vec<Kind>> {
    let mut all = Vec::with_capacity(entries.len());
    let tasks = entries.chunks(256).map(|batch| Ok((batch, 256 * SMALL)));
    let take = |mut kinds| {
        all.append(&mut kinds);
        Ok(())
    };
    ordered(job, tasks, |batch| of_batch(source, batch), take)?;
    Ok(all)
}

fn of_batch(source: &dyn Source, batch: &[Entry]) -> Result<Vec<Kind>> {
    let or_unknown = |kind: Result<Kind>| kind.unless_damaged().map(|kind| kind.unwrap_or(Kind::Unknown));
    let (mut kinds, mut small, mut places) = (Vec::new(), Vec::new(), Vec::new());
    for entry in batch {
        kinds.push(match source.is_remote().then(|| Kind::by_name(&entry.key)).flatten() {
            Some(kind) => kind,
            None if entry.size.max(entry.stored_size) > SMALL => or_unknown(read_kind(source, entry))?,
            None => {
                small.push(entry.clone());
                places.push(kinds.len());
                Kind::Unknown
            }
        });
    }
    let (mut places, mut scratch) = (places.into_iter(), Vec::new());
    source.read_stored(&small, &mut |entry, stored| {
        let unchecked = Entry { crc32: None, ..entry.clone() };
        let kind =
            or_unknown(stored.and_then(|stored| unchecked.decode(stored, &mut scratch).map(kind_within)))?;
        places.next().into_iter().for_each(|at| kinds[at] = kind);
        Ok(())
    })?;
    Ok(kinds)
}
