//! BFAST: a header, a table of byte ranges, and the buffers that they point to. The first holds the names.

mod read;
mod splice;
mod write;

pub use read::{Bfast, is_bfast, ranges};
pub use splice::Spliced;
pub use write::{Writer, frame};

const MAGIC: u64 = 0xBFA5;
const HEADER: u64 = 32;
const RANGE: u64 = 16;
const ALIGNMENT: u64 = 64;

/// Where the table ends in a file of `count` buffers, that of the names included.
fn table_end(count: u64) -> u64 {
    HEADER + RANGE * count
}
