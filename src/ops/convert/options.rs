//! What `convert` and `batch` take.

use std::fmt::Debug;

use serde::{Deserialize, Serialize};

use crate::base::{Finding, Key, Result, text};
use crate::container::Entry;
use crate::engine::OutputOptions;
use crate::input::{Globs, OpenOptions};
use crate::model::optimize::Settings;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ConvertOptions {
    #[serde(flatten)]
    pub open: OpenOptions,
    #[serde(flatten)]
    pub output: OutputOptions,
    pub include: Vec<String>,
    pub exclude: Vec<String>,
    /// Whether to take the keys as stored, with nothing stripped, left out or added.
    pub exact: bool,
    /// Whether a model may lose precision.
    pub lossy: bool,
    pub upgrade: bool,
    /// Whether a tile that cannot be upgraded without loss is an error.
    pub strict: bool,
    #[serde(flatten)]
    pub optimize: Settings,
}

/// `--include` and `--exclude`.
#[derive(Clone)]
pub(super) struct Filter {
    include: Globs,
    pub exclude: Globs,
}

impl Filter {
    pub fn new(options: &ConvertOptions) -> Result<Self> {
        options.open.allow_exact(options.exact)?;
        Ok(Self { include: Globs::new(&options.include)?, exclude: Globs::new(&options.exclude)? })
    }

    pub fn is_empty(&self) -> bool {
        self.include.is_empty() && self.exclude.is_empty()
    }

    pub fn hides(&self, entry: &Entry) -> bool {
        self.exclude.matches(&entry.key) || !(self.include.is_empty() || self.include.matches(&entry.key))
    }
}

pub(super) fn describe_excluded(keys: &[&Key]) -> Finding {
    let count = text::count(keys.len() as u64, "entry", "entries");
    Finding::note("excluded", format!("left out {count}, as asked: {}", text::some_of(keys)))
}
