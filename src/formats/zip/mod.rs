//! Zip files: the ground under 3TZ and Archive-3D, and a container in their own right.

pub mod check;
pub mod directory;
pub mod names;
mod read;
pub mod records;
pub mod rescue;
pub mod salvage;
mod write;

pub use read::{ZipSource, entry_of};
pub use write::ZipSink;
