//! One file a verb, and the one parallel pipeline that they share.

pub mod archive3d;
pub mod batch;
pub mod cat;
pub mod cmpt;
pub mod convert;
pub mod diff;
pub mod info;
pub mod list;
pub mod merge;
pub mod model;
pub mod repair;
pub mod subset;
pub mod verify;

pub mod chosen;
pub mod tileset_info;
