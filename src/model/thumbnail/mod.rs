//! A shaded preview of a model or a point cloud, drawn without a GPU. The same input gives the same bytes.

mod canvas;
mod cloud;
mod gltf;
mod paint;
mod view;

pub use cloud::of_scan;
pub use gltf::of_gltf;
