//! The 3D Tiles package, `.3dtiles`: a SQLite file with one table, `media (key, content)`.

mod check;
mod container;
pub mod database;
#[cfg(unix)]
mod fork;
mod key_index;
pub mod keys;
mod logs;
mod overflow;
mod read;
mod rows;
pub mod salvage;
pub mod schema;
mod vfs;
mod write;

pub use container::CONTAINER;
pub use read::PackageSource;
pub use vfs::prepare as prepare_sqlite;
pub use write::PackageSink;

use crate::base::{Error, ErrorKind};
use crate::container::{Capabilities, Format};

pub const FORMAT: Format = Format::new(
    "3dtiles",
    &Capabilities { needs_root: true, is_database: true, is_self_contained: true, ..Capabilities::BASIC },
);

pub const MAGIC: &[u8; 16] = b"SQLite format 3\0";
/// Version 1.0.0.
pub const USER_VERSION: i64 = 10_000;

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        use rusqlite::ErrorCode::{CannotOpen, DiskFull, SystemIoFailure};
        if let Some(failure) = vfs::failure_behind(&error) {
            return failure;
        }
        match error.sqlite_error_code() {
            #[cfg(unix)]
            Some(DiskFull) => {
                Self::from(std::io::Error::from_raw_os_error(libc::ENOSPC)).during("cannot write")
            }
            #[cfg(not(unix))]
            Some(DiskFull) => Self::io("cannot write: No space left on device"),
            Some(CannotOpen | SystemIoFailure) => Self::new(ErrorKind::Io, format!("SQLite: {error}")),
            _ => Self::invalid(format!("truncated or damaged: SQLite says: {error}")),
        }
    }
}
