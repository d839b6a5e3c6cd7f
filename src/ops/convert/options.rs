//! What `convert` and `batch` take.

use std::fmt::Debug;

use serde::{Deserialize, Serialize};

use crate::base::{Finding, Key, Result, text};
use crate::container::Entry;
use crate::engine::OutputOptions;
use crate::input::{Globs, OpenOptions};
use crate::model::UpAxis;
use crate::model::bridge::{ImportOptions, Origin};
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
    /// Which axis of an imported model points up, if not the one that is usual for its format.
    pub up: Option<UpAxis>,
    pub origin: Option<Origin>,
    /// Whether an exported GLB gets normals.
    pub normals: bool,
    /// Whether an exported GLB has a node for each instance.
    pub plain_nodes: bool,
    pub upgrade: bool,
    /// Whether a tile that cannot be upgraded without loss is an error.
    pub strict: bool,
    #[serde(flatten)]
    pub optimize: Settings,
}

impl ConvertOptions {
    /// Those that importing a glTF takes.
    pub fn for_import(&self) -> ImportOptions {
        ImportOptions {
            lossy: self.lossy,
            up: self.up.unwrap_or_default(),
            origin: self.origin,
            may_lose_all: false,
        }
    }

    /// The first option that is given of those that shape a model.
    pub(super) fn model_option(&self) -> Option<&'static str> {
        let all = [
            ("--up", self.up.is_some()),
            ("--origin", self.origin.is_some()),
            ("--normals", self.normals),
            ("--plain-nodes", self.plain_nodes),
        ];
        all.into_iter().find_map(|(option, is_given)| is_given.then_some(option))
    }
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
