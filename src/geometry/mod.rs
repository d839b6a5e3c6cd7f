//! Matrices, bounding volumes and the Earth.

mod bbox;
pub mod earth;
pub mod enclose;
mod extent;
mod volume;

pub use bbox::Bbox;
pub use enclose::enclose;
pub use extent::extent;
pub use volume::{Transform, Volume};
