//! What `upgrade` and `optimize` count, and the notes that they make of it.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::base::{Finding, Key, text};

#[derive(Clone, Debug, Default, Serialize)]
pub struct Tally {
    pub converted: u64,
    pub kept: u64,
    /// How many tiles were kept for each reason.
    pub reasons: BTreeMap<String, u64>,
    /// Of the tiles and the textures that it looked at, without gzip layers.
    pub bytes_before: u64,
    pub bytes_after: u64,
    /// The furthest that any vertex has moved in the world, in metres. Only `optimize` states it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub worst_movement: Option<f64>,
    /// How many have changed. Only `optimize` states it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub textures: Option<u64>,
    /// For each warning's code and text, how many tiles it is about, and the first of them by key.
    #[serde(skip)]
    warnings: BTreeMap<(&'static str, String), (u64, Key)>,
}

impl Tally {
    pub(super) fn for_optimize() -> Self {
        Self { worst_movement: Some(0.0), textures: Some(0), ..Self::default() }
    }

    pub(super) fn add_bytes(&mut self, before: u64, after: u64) {
        self.bytes_before += before;
        self.bytes_after += after;
    }

    pub(super) fn keep(&mut self, reason: &str) {
        self.kept += 1;
        *self.reasons.entry(reason.into()).or_default() += 1;
    }

    pub(super) fn add_changes(&mut self, movement: f64, textures: u64) {
        self.worst_movement = self.worst_movement.map(|worst| worst.max(movement));
        self.textures = self.textures.map(|count| count + textures);
    }

    pub(super) fn warn(&mut self, code: &'static str, what: String, key: &Key) {
        let (count, first) = self.warnings.entry((code, what)).or_insert((0, key.clone()));
        *count += 1;
        if key < first {
            *first = key.clone();
        }
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = Finding> {
        self.warnings.iter().map(|((code, what), (count, first))| {
            let others = text::count(count - 1, "other tile", "other tiles");
            let more = if *count > 1 { format!(" (and {others})") } else { String::new() };
            Finding::warning(code, format!("{what}{more}")).at(first)
        })
    }
}
