pub mod gltf;
pub mod write;
