//! Opens a location once, and says what it is.

mod added;
pub mod archive3d;
pub mod asset;
mod cache;
pub mod entry;
pub mod expand;
mod files;
mod globs;
pub mod gltf;
mod hash_checked;
pub mod hosted;
mod layered;
pub mod mesh;
pub mod model;
mod open;
mod options;
mod overlay;
pub mod root;
mod salvage;
pub mod scan;
pub mod tidy;

pub use added::{Added, Loose};
pub use cache::Cache;
pub use files::{Files, Profile};
pub use globs::Globs;
pub use layered::Layered;
pub use open::{Browsed, Input, Single, browse};
pub use options::OpenOptions;
pub use overlay::Overlay;
