//! A folder of loose files.

mod changes;
mod check;
mod container;
mod list;
mod read;
mod remote;
mod write;

use crate::container::{Capabilities, Format};

pub use container::CONTAINER;

pub use read::FolderSource;
pub use write::FolderSink;

pub const FORMAT: Format =
    Format::new("dir", &Capabilities { is_handmade: true, is_folder: true, ..Capabilities::BASIC });

/// Why this system cannot have a file or folder of that name, if it cannot.
fn objection(segment: &str) -> Option<&'static str> {
    if cfg!(windows) {
        return windows_objection(segment);
    }
    (segment.len() > 255 && cfg!(target_os = "linux"))
        .then_some("a part of its name is longer than 255 bytes")
}

/// Windows would take these for a stream or a device, or quietly trim them.
fn windows_objection(segment: &str) -> Option<&'static str> {
    let stem = segment.split('.').next().unwrap_or(segment).trim_end().to_ascii_uppercase();
    let is_port =
        matches!(stem.as_bytes(), [b'C', b'O', b'M', b'1'..=b'9'] | [b'L', b'P', b'T', b'1'..=b'9']);
    if segment.contains(|c: char| c < ' ' || "<>:\"|?*".contains(c)) {
        Some("Windows does not allow < > : \" | ? * or control characters in a name")
    } else if segment.ends_with(['.', ' ']) {
        Some("Windows does not allow a name to end in a dot or a space")
    } else {
        (is_port || ["CON", "PRN", "AUX", "NUL"].contains(&stem.as_str()))
            .then_some("Windows keeps that name for a device")
    }
}

#[cfg(test)]
mod tests {
    use super::windows_objection;

    #[test]
    fn names_that_windows_would_misread_are_refused() {
        assert!(
            ["a:b", "nul.glb", "COM1", "a.", "a ", "a?"].iter().all(|name| windows_objection(name).is_some())
        );
        assert!(["a b#%+.glb", "null", "COM10", "é"].iter().all(|name| windows_objection(name).is_none()));
    }
}
