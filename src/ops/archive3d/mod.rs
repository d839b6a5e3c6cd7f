//! The `archive3d` verbs.

pub mod catalogue;
pub mod create;
pub mod edit;
pub mod export;
pub mod open;

mod add;
mod draft;
mod gather;
mod parts;
mod side_files;

pub use draft::Metadata;
