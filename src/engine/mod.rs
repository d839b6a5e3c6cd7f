//! Reading and writing whole containers on every core, inside a memory budget.

pub mod copy;
pub mod kinds;
pub mod metered;
pub mod output;
pub mod pipeline;
pub mod read_back;
pub mod scan;
pub mod stream;
pub mod transform;
pub mod writer;
