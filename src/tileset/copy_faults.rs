//! The faults that a copy of a tileset may keep.

use crate::base::{Finding, Severity};

/// Faults that the copy inherits. None of them leaves it without a file that a client would load.
const COPIED_WITH_A_WARNING: [&str; 15] = [
    "availability-hidden",
    "available-levels",
    "bitstream-length",
    "content-uri-empty",
    "geometric-error-zero",
    "reference-absolute",
    "template-invalid",
    "tile-data-unaligned",
    "tile-json-padding",
    "tile-length-misstated",
    "tile-table",
    "transform-invalid",
    "transform-length",
    "volume-irregular",
    "volume-length",
];

/// Whether a fault is one to warn of and pass on to the output, even if `verify` calls it an error.
pub fn is_inherited(finding: &Finding) -> bool {
    COPIED_WITH_A_WARNING.contains(&finding.code)
        || (finding.severity == Severity::Warning
            && matches!(finding.code, "buffer-short" | "reference-outside"))
}
