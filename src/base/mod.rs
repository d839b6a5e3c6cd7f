//! What every layer uses: keys, errors, findings, limits and jobs.

mod error;
mod finding;
mod findings;
mod job;
pub mod json;
mod json_reader;
mod key;
pub mod limits;
mod memo;
mod ordered;
pub mod spreadsheet;
pub mod text;
pub mod waiting;

pub use error::{Context, Error, ErrorKind, Result};
pub use finding::{Finding, Severity};
pub use findings::{Findings, tolerate};
pub use job::{Job, Progress, lock};
pub use json_reader::JsonReader;
pub use key::Key;
pub use memo::Memo;
pub use ordered::ordered;
