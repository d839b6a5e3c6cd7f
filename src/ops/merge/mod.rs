//! `merge`: several tilesets and lone tiles under one new root, as copies or where they lie.

mod copy;
mod link;
mod open;
mod reference;

use std::fmt::Debug;

use serde::Deserialize;

use crate::base::{Error, Job, Result};
use crate::engine::{OutputOptions, Report};
use crate::input::OpenOptions;
use crate::storage::Location;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MergeOptions {
    /// Whether to write only the new root.
    pub link: bool,
    #[serde(flatten)]
    pub open: OpenOptions,
    #[serde(flatten)]
    pub output: OutputOptions,
}

pub fn merge(from: &[Location], to: &Location, options: &MergeOptions, job: &Job) -> Result<Report> {
    if from.is_empty() {
        return Err(Error::usage("give at least one tileset to merge"));
    }
    let write = if options.link { link::link } else { copy::copy };
    write(from, to, &options.open, &options.output, job)
}
