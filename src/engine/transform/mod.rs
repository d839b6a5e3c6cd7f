//! Changes to entries on their way to an output: a file for each, and the chain that runs them.

mod body;
mod chain;
mod gzip_layer;
mod package_rules;
mod prefix;
mod sampling;
mod tiles;

pub use body::{Body, Reopen};
pub use chain::{Emit, Emitted, Transform, final_key, run};
pub use gzip_layer::GzipLayer;
pub use package_rules::PackageRules;
pub use prefix::Prefix;
pub use tiles::RewriteTiles;
