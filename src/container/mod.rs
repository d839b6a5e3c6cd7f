//! What every container format offers: a `Source` to read from, and a `Sink` to write to.

mod entry;
mod format;
mod sink;
mod source;
mod wrapper;

pub use entry::{Entry, position, position_near, search, total_size};
pub use format::{Capabilities, Format, Holds};
pub use sink::{Sink, Summary, Unordered};
pub use source::{Doubts, Matters, Source, Stream, Visit, read_one_by_one, skip};
pub use wrapper::Wrapper;
