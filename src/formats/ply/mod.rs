//! PLY: a header that declares elements and their properties, and then their records, as text or in binary.
//!
//! One with faces is a mesh, and one without is a scan. No crate for it streams.

mod columns;
mod header;
mod mesh;
mod outline;
mod records;
mod scan;

pub use header::{Header, is_ply};
pub use mesh::read;
pub use outline::{Outline, outline};
pub use scan::open;
