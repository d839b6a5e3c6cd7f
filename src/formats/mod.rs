//! One folder a format, each with the same parts: read, write and check. `registry` lists the containers.

pub mod a3d;
pub mod archive3d;
pub mod bfast;
pub mod cmpt;
pub mod e57;
pub mod folder;
pub mod gltf;
pub mod las;
pub mod metadata;
pub mod obj;
pub mod package;
pub mod patch;
pub mod ply;
pub mod stl;
pub mod tar;
pub mod tz;
pub mod zip;

mod container;
pub mod detect;
pub mod foreign;
pub mod geojson;
pub mod listing;
pub mod mesh;
mod opened;
mod options;
mod probe;
pub mod registry;
pub mod scan;
pub mod scan_or_mesh;
mod spans;
pub mod target;
mod witnesses;

pub use container::{Container, Repairing, Sifted, no_checksums};
pub use opened::Opened;
pub use options::{ReadOptions, ReferencedNames};
pub use probe::Probe;
