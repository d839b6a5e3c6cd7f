//! Changes to entries on their way to an output.

pub mod gzip_layer;
