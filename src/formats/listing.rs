//! Turning the entries that a container lists into a listing: sorted, and each key once.

use std::io::Read;
use std::sync::OnceLock;

use crate::base::{Context, Error, Finding, Findings, Result, text, tolerate};
use crate::container::{Entry, Source};

/// Sorts `entries`, and folds those with one key. If their bytes differ, that is an error, or one of
/// `faults` with the last kept.
pub fn settle(
    entries: &mut Vec<Entry>,
    source: &dyn Source,
    faults: Option<&Findings>,
) -> Result<Option<Finding>> {
    // This sort makes use of runs that are in order already, as all of a 3TZ is up to its index.
    entries.sort_by(|a, b| (&a.key, a.locator).cmp(&(&b.key, b.locator)));
    let mut repeated = Vec::new();
    for pair in entries.windows(2).filter(|pair| pair[0].key == pair[1].key) {
        let compare = || {
            // Opening both comes first, since that shows whether one has this key only through damage.
            let (first, second) = (source.stream(&pair[0])?, source.stream(&pair[1])?);
            match pair[0].size == pair[1].size && same_bytes(first, second)? {
                true => Ok(pair[0].key.clone()),
                false => Err(Error::invalid("two entries have this key, with different bytes")),
            }
        };
        repeated.extend(tolerate(
            faults,
            "key-duplicate",
            compare().in_entry(&pair[0].key).in_file(source.name()),
        )?);
    }
    entries.dedup_by(|later, kept| (later.key == kept.key).then(|| std::mem::swap(later, kept)).is_some());
    entries.shrink_to_fit();
    repeated.dedup();
    let message = || {
        format!(
            "entries that occur more than once, with the same bytes, count once: {}",
            text::some_of(&repeated)
        )
    };
    Ok((!repeated.is_empty()).then(|| Finding::warning("duplicate-folded", message())))
}

/// Whether two streams hold the same bytes.
pub fn same_bytes(mut a: impl Read, mut b: impl Read) -> Result<bool> {
    let (mut left, mut right) = (Vec::new(), Vec::new());
    loop {
        left.clear();
        right.clear();
        a.by_ref().take(1 << 20).read_to_end(&mut left)?;
        b.by_ref().take(1 << 20).read_to_end(&mut right)?;
        if left != right || left.is_empty() {
            return Ok(left == right);
        }
    }
}

/// Works a value out once. A fault in the data is kept too, but not a failure that may pass.
///
/// No lock is held meanwhile, since a forked child would wait on it for ever.
pub fn remember<T>(cell: &OnceLock<Result<T>>, work: impl FnOnce() -> Result<T>) -> Result<&T> {
    let result = match cell.get() {
        Some(known) => known,
        None => match work() {
            Err(error) if !error.is_about_data() => {
                return Err(error);
            }
            result => cell.get_or_init(|| result),
        },
    };
    result.as_ref().map_err(Clone::clone)
}
