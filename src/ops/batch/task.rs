//! One conversion of a batch, and how the batch runs it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::engine::EntryFunction;
use crate::ops::convert::ConvertOptions;
use crate::storage::{Access, Location};

/// One conversion.
#[derive(Clone)]
pub struct Task {
    pub input: Location,
    pub output: Location,
    pub options: ConvertOptions,
    pub function: Option<Arc<EntryFunction<'static>>>,
    /// What the locations were parsed with, for a worker that must parse them again.
    pub access: Access,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Whether to skip a task whose output is already what it would write.
    pub resume: bool,
    /// How many tasks run at once.
    pub max_jobs: Option<usize>,
    /// Names a run whose tasks may be tried more than once. A second try resumes.
    pub run: Option<String>,
}
