//! One 3D file as an asset: whether it is whole, how much it holds, and what it looks like.

mod check;
mod gltf;
mod outline;
mod preview;
mod survey;

pub use check::{Verdict, check, check_entry};
pub use preview::{thumbnail, to_glb};
pub use survey::{Counts, Survey, named, survey, survey_scan};
