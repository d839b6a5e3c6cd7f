//! How a large upload is cut into parts, which also settles its ETag.

use crate::base::limits::MIB;

/// A file of up to this size goes up whole.
pub const PART: u64 = 8 * MIB;
const MOST_PARTS: u64 = 10_000;

/// The size of the parts of a file that goes up in parts.
pub fn part_size(size: u64) -> u64 {
    PART.max(size.div_ceil(MOST_PARTS))
}
