//! Checking a point cloud or a mesh, by reading it.

use super::{Check, Verification};
use crate::base::{Finding, Result};
use crate::container::Format;
use crate::formats::{no_checksums, scan_or_mesh};
use crate::input::{Single, asset, scan};
use crate::storage::Location;

pub fn check(check: Check<'_>, file: &Single, is_scan: bool, result: &mut Verification) -> Result<()> {
    let Check { options, findings, job, .. } = check;
    result.format = Some(file.format);
    (result.entries, result.bytes) = (1, file.opened.blob()?.size());
    if file.format != Format::E57 {
        findings.add(no_checksums(scan_or_mesh::describe(file.format)));
    }
    if options.deep {
        let message = "the deep rules are for tilesets, tiles and glTF, and this is none";
        findings.add(Finding::note("deep-not-applicable", message));
    }
    let faults = match options.quick && is_scan {
        true => scan::open(file, job).map(|_| None),
        false => asset::survey(&file.opened, &Location::open, job).map(|survey| survey.map(|it| it.faults)),
    };
    findings.add_all(findings.catch("asset-damaged", faults)?.flatten().unwrap_or_default());
    file.opened.blob()?.require_unchanged()
}
