//! What lies inside one tile or model: upgrading it, optimizing it, and the bridges between formats.

pub mod bridge;
pub mod build;
pub mod features;
pub mod measure;
pub mod optimize;
mod up_axis;
pub mod upgrade;

pub use up_axis::UpAxis;
