//! LAS 1.0 to 1.4, and its compressed forms LAZ and COPC.
//!
//! A file is a header, records of metadata, points of one fixed size, and perhaps more metadata. LAZ compresses the
//! points in chunks that stand alone. COPC is LAZ whose chunks are the nodes of an octree, which we need not know.

mod chunks;
mod crs;
mod geo_keys;
mod header;
mod read;
mod records;
mod user_defined;

pub use self::read::{open, outline};

pub const MAGIC: &[u8] = b"LASF";
