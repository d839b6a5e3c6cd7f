//! What `verify` says of a folder as such.

use crate::base::{Finding, Findings};
use crate::container::Entry;

/// Notes the files that could not be copied to every system.
pub fn check(entries: &[Entry], findings: &Findings) {
    for entry in entries {
        if let Some(why) = entry.key.split('/').find_map(super::windows_objection) {
            let message = format!("{why}; rename it if the tileset is to be unpacked there");
            findings.add(Finding::note("key-not-portable", message).at(&entry.key));
        }
    }
}
