//! The `archive3d` verbs.

pub mod catalogue;
pub mod collection;
pub mod create;
pub mod edit;
pub mod export;
pub mod open;
pub mod rebuild;

mod add;
mod derive;
mod draft;
mod gather;
mod parts;
mod quality;
mod side_files;

pub use draft::Metadata;
