//! The rules for a glTF: what would break drawing, and the extensions for features and metadata.

mod data;
pub mod feature_ids;
mod image;
mod meshes;
pub mod model;
mod properties;
mod shapes;
mod textures;
