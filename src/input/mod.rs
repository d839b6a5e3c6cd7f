//! Opens a location, and says what it is.

pub mod cache;
pub mod expand;
pub mod files;
pub mod overlay;
