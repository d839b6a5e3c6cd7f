//! Reading and writing whole containers on every core, inside a memory budget.

pub mod batches;
mod copy;
pub mod digests;
mod encode;
mod in_order;
mod inputs;
pub mod kinds;
mod ledger;
pub mod metered;
pub mod model;
mod options;
mod output;
mod overlap;
mod read_back;
pub mod rework;
pub mod scan;
mod stream;
mod tally;
#[cfg(test)]
mod tests;
pub mod transform;
mod writer;

pub use copy::Part;
pub use in_order::EntryFunction;
pub use options::{Content, Method, OutputOptions};
pub use output::{Output, Report};
pub use overlap::spare;
pub use tally::Tally;
pub use writer::Writer;
