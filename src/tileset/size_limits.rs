//! How large an entry may become when it is decompressed or parsed.

use crate::base::{Error, Result, limits, text};
use crate::container::Entry;

/// The most that `stored` bytes may expand to before they count as a decompression bomb.
pub(super) fn limit_for(stored: u64) -> u64 {
    stored.saturating_mul(limits::EXPANSION).clamp(limits::ALWAYS_EXPANDED, limits::GUNZIPPED)
}

/// The most that an entry may expand to before it counts as a decompression bomb.
pub fn expansion_limit(entry: &Entry) -> u64 {
    limit_for(entry.stored_size)
}

/// The most of an entry that is held in memory to be parsed.
pub(super) fn parse_limit(entry: &Entry) -> u64 {
    expansion_limit(entry).min(limits::DOCUMENT)
}

/// Fails for an entry that is too large to hold in memory.
pub(super) fn require_parsable(entry: &Entry) -> Result<()> {
    let limit = parse_limit(entry);
    if entry.size > limit {
        let (size, limit) = (text::size(entry.size), text::size(limit));
        return Err(Error::limit(format!("it expands to {size}, past the limit of {limit}")));
    }
    Ok(())
}
