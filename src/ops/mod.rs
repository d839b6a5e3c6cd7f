//! The verbs, and nothing else: a file or a folder each.

pub mod archive3d;
pub mod audit;
pub mod batch;
pub mod build;
pub mod cat;
pub mod cmpt;
pub mod convert;
pub mod diff;
pub mod info;
pub mod list;
pub mod merge;
pub mod repair;
pub mod reshape;
pub mod rows;
pub mod seek;
pub mod several;
pub mod subset;
pub mod update;
pub mod verify;
