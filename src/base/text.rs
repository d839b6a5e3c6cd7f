//! Text for people: sizes, counts and names that are safe to print.

use std::borrow::Cow;
use std::fmt::Display;

use super::{Error, Result};

/// Escapes what a terminal would obey rather than show: control and bidirectional-override characters.
pub fn printable(text: &str) -> Cow<'_, str> {
    let obeyed = |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(obeyed) {
        return text.into();
    }
    let mut safe = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        if obeyed(c) { safe.extend(c.escape_default()) } else { safe.push(c) }
    }
    safe.into()
}

/// A size in decimal units: `1.5 MB`.
pub fn size(bytes: u64) -> String {
    if bytes < 1000 {
        return format!("{bytes} B");
    }
    let mut value = bytes as f64 / 1000.0;
    for unit in ["kB", "MB", "GB", "TB"] {
        if value < 999.95 {
            return format!("{value:.1} {unit}");
        }
        value /= 1000.0;
    }
    format!("{value:.1} PB")
}

/// A number with its noun: `1 entry`, `2 entries`.
pub fn count(n: u64, one: &str, many: &str) -> String {
    format!("{n} {}", if n == 1 { one } else { many })
}

/// The first few names, quoted, and how many more there are.
pub fn some_of<T: Display>(names: impl IntoIterator<Item = T>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(8).map(|name| format!("'{name}'")).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// Whether `text` ends in `suffix`, ignoring ASCII case.
pub fn ends_with_ignore_case(text: &str, suffix: &str) -> bool {
    let start = text.len().checked_sub(suffix.len());
    start.is_some_and(|start| text.as_bytes()[start..].eq_ignore_ascii_case(suffix.as_bytes()))
}

/// The bytes that an environment variable states, if it is set.
pub fn size_in_variable(name: &str) -> Result<Option<u64>> {
    let Some(given) = std::env::var_os(name).filter(|given| !given.is_empty()) else { return Ok(None) };
    let given = given.to_string_lossy();
    let bad = || Error::usage(format!("{name} is '{given}': give a size such as 500M or 20G"));
    parse_size(&given).map(Some).ok_or_else(bad)
}

fn parse_size(text: &str) -> Option<u64> {
    let text = text.trim().to_ascii_uppercase();
    let (digits, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let power =
        ["", "K", "M", "G", "T"].iter().position(|name| *name == unit.trim().trim_end_matches('B'))?;
    Some(digits.parse::<u64>().ok()?.saturating_mul(1000u64.pow(power as u32)))
}

#[test]
fn sizes_are_decimal() {
    let sizes = ["12", "5k", "20 GB", "1.5G", "G", "2X"].map(parse_size);
    assert_eq!(sizes, [Some(12), Some(5000), Some(20_000_000_000), None, None, None]);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escape_sequences_become_text() {
        assert_eq!(printable("a\x1b[2J\nb\u{202e}é"), "a\\u{1b}[2J\\nb\\u{202e}é");
    }

    #[test]
    fn sizes_round_into_the_next_unit() {
        assert_eq!([size(999), size(1500), size(999_990)], ["999 B", "1.5 kB", "1.0 MB"]);
    }
}
