//! Matrices, bounding volumes and the Earth.
//!
//! All of it is in `f64`: at the radius of the Earth, `f32` is only good to half a metre.

pub mod area;
mod bbox;
mod bounds;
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
pub mod s2;
mod volume;

pub use bbox::Bbox;
pub use bounds::Bounds;
pub use enclose::enclose;
pub use extent::extent;
pub use matrix::Matrix;
pub use placement::is_placed;
pub use position::{Position, finite_numbers};
pub use volume::Volume;
