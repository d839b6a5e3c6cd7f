//! What the verbs do with an Archive-3D.

pub mod convert;
pub mod create;
pub mod edit;
pub mod export;
pub mod info;
pub mod open;
pub mod verify;

mod add;
mod draft;
mod pack;
mod parts;
mod side_files;

pub use draft::Metadata;

use crate::base::{Finding, Severity};

/// An error in an archive that does not stop this work.
fn as_warning(finding: Finding) -> Finding {
    Finding { severity: finding.severity.min(Severity::Warning), ..finding }
}
