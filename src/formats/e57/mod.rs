//! E57: scans, each a section of packets, and XML that describes them. Every page of 1 KiB ends in a CRC.
//!
//! The `e57` crate reads the XML. The packets are read here, since the crate unpacks them on one thread, and does
//! not stop at the end of a section, and so cannot tell a wrong count.

mod column;
mod decode;
mod description;
mod outline;
mod packets;
mod pages;
mod read;

pub use self::outline::outline;
pub use self::read::open;

pub const MAGIC: &[u8] = b"ASTM-E57";
