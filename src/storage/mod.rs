//! Where bytes lie: positioned reads of an input, and outputs that appear whole or not at all.

mod blob;
mod file;
mod location;
mod output;
mod remote;
mod several;
mod slot;
mod spool;
mod staging;
mod swap;
mod version;

pub use blob::{Blob, Section};
pub use file::LocalFile;
pub use location::{Access, Location};
pub use output::OutputFile;
pub use remote::without_secrets;
pub use several::add_files;
pub use slot::is_staging_name;
pub use spool::Spool;
pub use staging::{Destination, Staged};
pub use version::Version;
