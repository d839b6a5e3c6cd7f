//! What an audit says of one input, and of all.

use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

use crate::base::{Error, Finding, Severity};
use crate::ops::verify::Verification;
use crate::storage::Location;

/// The findings that mean that bytes are not those that were written.
const DAMAGE: [&str; 11] = [
    "container-gap",
    "container-invalid",
    "container-truncated",
    "directory-damaged",
    "entry-damaged",
    "entry-overlap",
    "file-missing",
    "gzip-damaged",
    "hash-mismatch",
    "header-mismatch",
    "manifest-hash-mismatch",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Fixity {
    /// Every file matches: its SHA-256 in an Archive-3D, and otherwise its CRC.
    Intact,
    /// Those that could be checked match.
    Partial,
    Damaged,
    /// The files were not read, or there is nothing to check them against.
    Unchecked,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Change {
    New,
    Gone,
    Changed,
    Unchanged,
}

#[derive(Clone, Debug, Serialize)]
pub struct Record {
    #[serde(flatten)]
    pub found: Verification,
    pub fixity: Fixity,
    /// Set when there is an earlier run to compare with.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub change: Option<Change>,
    /// Which of `manifest`, `files` and `fixity` have changed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub differences: Vec<&'static str>,
    /// Set if it had another path in the earlier run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub earlier_path: Option<String>,
    /// A small JPEG, for the page.
    #[serde(skip)]
    pub thumbnail: Option<Vec<u8>>,
}

impl Fixity {
    fn of(found: &Verification, is_quick: bool) -> Self {
        let has = |codes: &[&str]| found.findings.iter().any(|finding| codes.contains(&finding.code));
        let has_checksums = match found.grade {
            Some(_) => !has(&["manifest-invalid", "integrity-absent", "hash-algorithm"]),
            None => found.format.is_some_and(|format| format.capabilities.has_checksums),
        };
        if has(&DAMAGE) {
            Self::Damaged
        } else if is_quick || !has_checksums {
            Self::Unchecked
        } else if has(&["hash-absent", "entry-unreadable"]) {
            Self::Partial
        } else {
            Self::Intact
        }
    }
}

impl Record {
    pub(super) fn of(found: Verification, is_quick: bool) -> Self {
        let fixity = Fixity::of(&found, is_quick);
        Self { found, fixity, change: None, differences: Vec::new(), earlier_path: None, thumbnail: None }
    }

    pub fn unreadable(location: &Location, error: &Error) -> Self {
        Self::of(Verification::unreadable(location, error), false)
    }

    /// Whether it has failed, has changed or is gone.
    pub fn needs_attention(&self) -> bool {
        !self.found.ok || self.change == Some(Change::Changed)
    }

    pub(super) fn verdict(&self) -> &'static str {
        match self.change {
            Some(Change::Gone) => "gone",
            _ if self.found.ok => "ok",
            _ => "failed",
        }
    }

    /// Its errors and then its warnings, as far as they are listed.
    pub(super) fn faults(&self) -> impl Iterator<Item = &Finding> {
        self.found.findings.iter().filter(|finding| finding.severity > Severity::Note)
    }

    /// How many findings it has of that severity, listed or not.
    pub(super) fn count(&self, severity: Severity) -> u64 {
        let listed = || self.found.findings.iter().filter(|finding| finding.severity == severity);
        let omitted = self.found.omitted.iter().filter(|(code, _)| listed().any(|it| it.code == **code));
        listed().count() as u64 + omitted.map(|(_, count)| count).sum::<u64>()
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    pub checked: usize,
    pub failed: usize,
    pub damaged: usize,
    pub bytes: u64,
    /// How many Archive-3D files reach each level.
    pub levels: [usize; 4],
    pub new: usize,
    pub changed: usize,
    pub gone: usize,
}

impl Totals {
    pub fn of(records: &[Record]) -> Self {
        let mut totals = Self::default();
        for Record { found, fixity, change, .. } in records {
            if *change == Some(Change::Gone) {
                totals.gone += 1;
                continue;
            }
            totals.checked += 1;
            totals.failed += usize::from(!found.ok);
            totals.damaged += usize::from(*fixity == Fixity::Damaged);
            totals.bytes = totals.bytes.saturating_add(found.bytes);
            totals.new += usize::from(*change == Some(Change::New));
            totals.changed += usize::from(*change == Some(Change::Changed));
            found.grade.iter().for_each(|grade| totals.levels[usize::from(grade.level)] += 1);
        }
        totals
    }
}

impl Display for Fixity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Intact => "intact",
            Self::Partial => "partial",
            Self::Damaged => "damaged",
            Self::Unchecked => "unchecked",
        })
    }
}

impl Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::New => "new",
            Self::Gone => "gone",
            Self::Changed => "changed",
            Self::Unchanged => "unchanged",
        })
    }
}
