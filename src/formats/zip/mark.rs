//! The comment that ends a zip which we wrote with no root, so that its one folder is not taken for a wrapper.

pub const MARK: &[u8] = b"tilecask: exact paths, no root";

/// No checksum covers a comment, and one changed byte in it must not move every file. So one may differ.
pub fn ends_in_mark(bytes: &[u8]) -> bool {
    let ending = bytes.len().checked_sub(MARK.len()).map(|start| &bytes[start..]);
    ending.is_some_and(|ending| ending.iter().zip(MARK).filter(|(a, b)| a != b).count() <= 1)
}
