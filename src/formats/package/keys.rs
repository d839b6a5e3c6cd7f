//! A package's keys are URI paths.

use std::borrow::Cow;
use std::fmt::Write;

use percent_encoding::percent_decode_str;

/// Percent-encodes only what a relative URI path cannot hold.
pub fn encode(key: &str) -> Cow<'_, str> {
    let first_slash = key.find('/').unwrap_or(key.len());
    let must = |at: usize, c: char| {
        matches!(c, '%' | '?' | '#' | '[' | ']' | '\\') || c.is_control() || (c == ':' && at < first_slash)
    };
    if !key.char_indices().any(|(at, c)| must(at, c)) {
        return key.into();
    }
    let mut encoded = String::with_capacity(key.len() + 8);
    for (at, c) in key.char_indices() {
        if must(at, c) {
            c.encode_utf8(&mut [0; 4]).bytes().try_for_each(|byte| write!(encoded, "%{byte:02X}")).ok();
        } else {
            encoded.push(c);
        }
    }
    encoded.into()
}

/// Decodes escapes. One that is invalid, or does not make UTF-8, stays literal.
pub fn decode(stored: &str) -> Cow<'_, str> {
    if let Ok(decoded) = percent_decode_str(stored).decode_utf8() {
        return decoded;
    }
    let mut decoded = String::new();
    for chunk in percent_decode_str(stored).collect::<Vec<_>>().utf8_chunks() {
        decoded.push_str(chunk.valid());
        for byte in chunk.invalid() {
            // As it was spelled, in either case.
            let escape = format!("%{byte:02X}");
            let at = stored.to_ascii_uppercase().find(&escape);
            decoded.push_str(at.map_or(&escape, |at| &stored[at..at + 3]));
        }
    }
    decoded.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_a_path_cannot_hold_is_encoded() {
        assert_eq!(encode("a:b/c:d é+&=%?#[]\n"), "a%3Ab/c:d é+&=%25%3F%23%5B%5D%0A");
    }

    #[test]
    fn invalid_escapes_stay_literal() {
        assert_eq!(decode("100% a%20b %zz %e9 %C3%A9"), "100% a b %zz %e9 é");
    }

    #[test]
    fn decoding_undoes_encoding() {
        let mut rng = fastrand::Rng::with_seed(3);
        let parts = ["%", "20", "%20", ":", "/", "é", "\u{85}", "#", "E9", "a"];
        for _ in 0..5000 {
            let key: String = (0..rng.usize(1..8)).map(|_| parts[rng.usize(..parts.len())]).collect();
            assert_eq!(decode(&encode(&key)), key);
        }
    }
}
