//! The name of an entry.

use std::borrow::Borrow;
use std::fmt::{self, Display};
use std::ops::Deref;

use compact_str::CompactString;
use percent_encoding::percent_decode_str;
use serde::{Serialize, Serializer};

use super::{Error, Result};

/// A decoded, relative path with forward slashes that stays inside its container.
///
/// Case and Unicode form are kept. Keys order by their UTF-8 bytes.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(CompactString);

impl Key {
    /// The root of every tileset container.
    pub const TILESET: Self = Self(CompactString::const_new("tileset.json"));
    /// The root of an Archive-3D.
    pub const MANIFEST: Self = Self(CompactString::const_new("manifest.json"));

    /// Normalises backslashes, leading slashes and dot segments, and refuses what is not safe.
    pub fn new(name: &str) -> Result<Self> {
        if is_plain(name) {
            return Ok(Self(name.into()));
        }
        let refuse = |why: &str| Error::invalid(format!("unsafe name: {why}")).in_entry(name);
        let key = normalise(name).map_err(refuse)?;
        if key.is_empty() {
            return Err(refuse("it is empty"));
        }
        if key.contains('%') && normalise(&percent_decode_str(&key).decode_utf8_lossy()) == Err(CLIMBS) {
            return Err(refuse("once percent-decoded, it climbs out of the container"));
        }
        Ok(Self(key.into()))
    }

    /// `new`, of the name that is `start` and then `end`. A short one takes no allocation.
    pub fn joined(start: &str, end: &str) -> Result<Self> {
        let mut name = CompactString::with_capacity(start.len() + end.len());
        name.push_str(start);
        name.push_str(end);
        if is_plain(&name) { Ok(Self(name)) } else { Self::new(&name) }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether a sorted list has a key of that name.
    pub fn is_among(keys: &[Self], name: &str) -> bool {
        keys.binary_search_by(|key| key.as_str().cmp(name)).is_ok()
    }

    /// All before the last slash; empty at the top level.
    pub fn folder(&self) -> &str {
        self.rsplit_once('/').map_or("", |(folder, _)| folder)
    }

    pub fn file_name(&self) -> &str {
        self.rsplit_once('/').map_or(self, |(_, name)| name)
    }

    /// Whether the name ends in `suffix`, which is ASCII, in either case.
    pub fn has_suffix(&self, suffix: &str) -> bool {
        super::text::ends_with_ignore_case(self, suffix)
    }
}

const CLIMBS: &str = "it climbs out of the container";

/// The quick test that nearly every real name passes.
fn is_plain(name: &str) -> bool {
    let mut previous = b'/';
    for byte in name.bytes() {
        if matches!(byte, 0 | b'\\' | b'%' | b':') || (previous == b'/' && matches!(byte, b'/' | b'.')) {
            return false;
        }
        previous = byte;
    }
    previous != b'/'
}

fn normalise(name: &str) -> Result<String, &'static str> {
    let mut segments = Vec::new();
    for segment in name.split(['/', '\\']) {
        match segment {
            "" | "." => {}
            ".." => drop(segments.pop().ok_or(CLIMBS)?),
            _ => segments.push(segment),
        }
    }
    if name.contains('\0') {
        return Err("it holds a NUL");
    }
    if matches!(segments.first().map(|first| first.as_bytes()), Some([letter, b':']) if letter.is_ascii_alphabetic())
    {
        return Err("it starts with a drive");
    }
    Ok(segments.join("/"))
}

impl Deref for Key {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl Borrow<str> for Key {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self)
    }
}

impl Serialize for Key {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_path_give_one_key() {
        for name in
            ["a/b.glb", "/a/b.glb", "./a/b.glb", "a\\b.glb", "a//b.glb", "a/x/../b.glb", ".\\a\\.\\b.glb"]
        {
            assert_eq!(Key::new(name).unwrap().as_str(), "a/b.glb", "{name}");
        }
    }

    #[test]
    fn odd_but_safe_names_are_kept() {
        for name in ["a:b", "100%.glb", "a%20b", "a%00b", "..a", "a..", ".hidden", "x/C:/y", "é 東+#?.glb"]
        {
            assert_eq!(Key::new(name).unwrap().as_str(), name);
        }
    }

    #[test]
    fn unsafe_names_are_refused() {
        for name in [
            "../x",
            "a/../../x",
            "..\\x",
            "%2e%2e/x",
            "..%2Fx",
            "%2E%2E%5Cx",
            "C:/x",
            "/c:\\x",
            "a\0",
            "",
            ".",
        ] {
            assert_eq!(Key::new(name).unwrap_err().entry(), Some(name));
        }
    }

    #[test]
    fn a_key_is_its_own_normal_form() {
        let mut rng = fastrand::Rng::with_seed(1);
        let parts = ["a", ".", "..", "/", "\\", "%2e", "%2f", ":", "é"];
        for _ in 0..20_000 {
            let name: String = (0..rng.usize(1..8)).map(|_| parts[rng.usize(..parts.len())]).collect();
            if let Ok(key) = Key::new(&name) {
                assert_eq!(Key::new(&key).unwrap(), key);
                assert!(key.split('/').all(|segment| !matches!(segment, "" | "." | "..")), "{name}");
            }
        }
    }
}
