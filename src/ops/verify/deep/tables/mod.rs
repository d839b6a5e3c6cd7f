//! The rules for the feature table and the batch table of a b3dm, i3dm or pnts.

pub mod batch;
pub mod feature;
mod shapes;
