//! What every part of `verify` is given, and what it gives back.

use std::collections::BTreeMap;
use std::fmt::Debug;

use serde::{Deserialize, Serialize};

use super::identity::Identity;
use crate::base::{Error, Finding, Findings, Job};
use crate::container::Format;
use crate::formats::archive3d::level::Grade;
use crate::input::OpenOptions;
use crate::storage::Location;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct VerifyOptions {
    #[serde(flatten)]
    pub open: OpenOptions,
    /// Whether to leave the files' bytes unread, but for tileset JSON and subtrees.
    pub quick: bool,
    /// Whether to check the rules of 3D Tiles and glTF too.
    pub deep: bool,
    /// Whether warnings count as errors.
    pub strict: bool,
    /// The conformance level that an Archive-3D must reach.
    pub require_level: Option<u8>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Verification {
    pub path: String,
    /// Whether no finding is an error.
    pub ok: bool,
    /// Unknown if the file could not be opened.
    pub format: Option<Format>,
    pub entries: u64,
    pub bytes: u64,
    pub findings: Vec<Finding>,
    /// By code, how many findings there were past the limit on those listed.
    pub omitted: BTreeMap<&'static str, u64>,
    /// Of an Archive-3D.
    #[serde(flatten)]
    pub grade: Option<Grade>,
    #[serde(flatten)]
    pub identity: Identity,
}

impl Verification {
    /// For an input that `verify` could not reach.
    pub fn unreadable(location: &Location, error: &Error) -> Self {
        let findings = vec![Finding::from_error("path-unreadable", error)];
        Self { path: location.to_string(), findings, ..Self::default() }
    }
}

/// What every part of a check needs.
#[derive(Clone, Copy)]
pub struct Check<'a> {
    pub location: &'a Location,
    pub options: &'a VerifyOptions,
    pub findings: &'a Findings,
    pub job: &'a Job,
}
