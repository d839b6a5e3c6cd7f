//! One 3D file as an asset: whether it is whole, how much it holds, and what it looks like.

mod gltf;
mod preview;
mod survey;

pub use preview::{thumbnail, to_glb};
pub use survey::{Counts, Survey, survey, survey_entry, survey_scan};
