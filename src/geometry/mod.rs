//! Matrices, bounding volumes and the Earth.
//!
//! All of it is in `f64`: at the radius of the Earth, `f32` is only good to half a metre.

mod bbox;
pub mod earth;
pub mod enclose;
mod extent;
pub mod footprint;
mod matrix;
pub mod motion;
pub mod octahedral;
mod overhang;
pub mod placement;
mod position;
mod volume;

pub use bbox::Bbox;
pub use enclose::enclose;
pub use extent::extent;
pub use matrix::Matrix;
pub use placement::is_placed;
pub use position::{Position, finite_numbers};
pub use volume::Volume;
