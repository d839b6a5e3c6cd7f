//! What the name of a file in an archive may be.

use percent_encoding::percent_decode;
use unicode_normalization::UnicodeNormalization;

use crate::base::{Error, Result};

/// In characters.
const MAX_LENGTH: usize = 255;

/// Why the format forbids the name, if it does.
pub fn objection(name: &str) -> Option<String> {
    let length = name.chars().count();
    if length > MAX_LENGTH {
        return Some(format!("it is too long, at {length} characters; Archive-3D allows {MAX_LENGTH}"));
    }
    let plain = unescaped(name);
    let why = if name.contains('\0') {
        "it holds a NUL"
    } else if plain.contains("../") || plain.rsplit('/').next() == Some("..") {
        "it holds a path traversal sequence ('..')"
    } else if matches!(plain.as_bytes(), [b'/', ..] | [b'A'..=b'Z' | b'a'..=b'z', b':', b'/', ..]) {
        "it is an absolute path"
    } else {
        return None;
    };
    Some(why.into())
}

pub fn require_safe(name: &str) -> Result<()> {
    objection(name).map_or(Ok(()), |why| Err(Error::invalid(format!("unsafe name: {why}")).in_entry(name)))
}

/// The name as the least careful reader would take it: decoded until nothing changes, with plain slashes.
fn unescaped(name: &str) -> String {
    let mut bytes = name.as_bytes().to_vec();
    while let decoded = percent_decode(&bytes).collect::<Vec<u8>>()
        && decoded != bytes
    {
        bytes = decoded;
    }
    // Overlong UTF-8 spells an ASCII character in two bytes.
    let mut short = Vec::with_capacity(bytes.len());
    for byte in bytes {
        match short.pop_if(|lead| matches!(lead, 0xc0 | 0xc1)) {
            Some(lead) => short.push((lead & 1) << 6 | byte & 0x3f),
            None => short.push(byte),
        }
    }
    String::from_utf8_lossy(&short).nfkc().map(|c| if c == '\\' { '/' } else { c }).collect()
}

fn is_plain(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '_' | '-' | '.')
}

/// Whether every reader takes the name: the reference viewer loads no other.
pub fn is_portable(name: &str) -> bool {
    !name.starts_with('.') && !name.contains("..") && name.chars().all(|c| is_plain(c) || c == '/')
}

/// The nearest portable spelling of a file's name.
pub fn portable(name: &str) -> String {
    let mut plain = String::new();
    for c in name.nfkd().filter(|c| !unicode_normalization::char::is_combining_mark(*c)) {
        if plain.ends_with('.') && (c == '.' || plain.len() == 1) {
            plain.replace_range(plain.len() - 1.., "_");
        }
        plain.push(if is_plain(c) { c } else { '_' });
    }
    // The end is kept, since it holds the extension.
    let plain = plain[plain.len().saturating_sub(200)..].trim_matches('.');
    if plain.is_empty() { "_" } else { plain }.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn traversal_is_found_in_every_spelling() {
        for name in [
            "../x",
            "a/../b",
            "a\\..\\b",
            "a/..",
            "%2e%2E%2fx",
            "%252e%252e%255cx",
            "%c0%ae%c0%ae%c0%afx",
            "\u{ff0e}\u{ff0e}\u{ff0f}x",
            "....//x",
        ] {
            assert!(objection(name).unwrap().contains("traversal"), "{name}");
        }
        for name in ["/x", "\\x", "%2Fx", "C:\\x"] {
            assert!(objection(name).unwrap().contains("absolute"), "{name}");
        }
        for name in ["a..b", "..a", "100%.glb", &"é".repeat(255)] {
            assert_eq!(objection(name), None, "{name}");
        }
    }

    #[test]
    fn any_name_can_be_made_portable() {
        assert_eq!(portable("Café plan.pdf"), "Cafe_plan.pdf");
        let mut rng = fastrand::Rng::with_seed(4);
        for _ in 0..2000 {
            let name: String = (0..rng.usize(1..300))
                .map(|_| rng.choice(['.', 'a', 'é', '東', '%', '\\']).unwrap())
                .collect();
            let plain = portable(&name);
            assert!(!plain.is_empty() && is_portable(&plain) && objection(&plain).is_none(), "{name}");
        }
    }
}
