//! What lies inside one tile or model: upgrading it, optimizing it, and the bridges between formats.

pub mod bridge;
pub mod build;
pub mod features;
mod gltf_text;
pub mod measure;
pub mod mesh;
mod normals;
pub mod optimize;
pub mod thumbnail;
mod up_axis;
pub mod upgrade;

pub use up_axis::UpAxis;
