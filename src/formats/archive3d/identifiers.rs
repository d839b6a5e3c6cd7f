//! Licences and registry ids: whether they are well formed, and which one was meant.

use spdx::flags::IS_DEPRECATED;
use spdx::identifiers::LICENSES;
use spdx::{Expression, ParseMode};

use super::asset;

/// Longer text is prose, and no misspelled id.
const LONGEST: usize = 120;
/// From 0 to 1. An id that is less alike than this would mislead.
const ALIKE: f64 = 0.59;

/// What is wrong with a licence that is neither an SPDX id or expression, nor a URL.
pub fn license_fault(text: &str) -> Option<String> {
    let after_scheme = ["http://", "https://"].iter().find_map(|scheme| {
        text.split_at_checked(scheme.len()).filter(|(start, _)| start.eq_ignore_ascii_case(scheme))
    });
    let is_url =
        after_scheme.is_some_and(|(_, rest)| !rest.is_empty() && !rest.contains(char::is_whitespace));
    let mode = ParseMode { allow_deprecated: true, allow_postfix_plus_on_gpl: true, ..ParseMode::STRICT };
    if is_url || Expression::parse_mode(text, mode).is_ok() {
        return None;
    }
    let advice = match nearest_license(text) {
        Some(id) => format!("the nearest id is {id}"),
        None => "no id is near it, so give one such as CC-BY-4.0 or CC0-1.0, or the URL of the terms".into(),
    };
    Some(format!("is neither an SPDX id nor a URL; {advice}"))
}

/// By id or by full name. Of two that are equally near, the later version.
fn nearest_license(text: &str) -> Option<&'static str> {
    // Case, punctuation and the letter O for a zero are the usual slips.
    let bare = |text: &str| -> String {
        let letters = text.chars().filter(|c| c.is_alphanumeric()).map(|c| c.to_ascii_uppercase());
        letters.map(|c| if c == 'O' { '0' } else { c }).collect()
    };
    let given = Some(bare(text)).filter(|given| (3..=LONGEST).contains(&given.len()))?;
    let likeness = |name: &str| {
        let is_within_reach = name.len() <= 3 * given.len() && given.len() <= 2 * name.len();
        if is_within_reach { strsim::normalized_levenshtein(&given, &bare(name)) } else { 0.0 }
    };
    let current = LICENSES.iter().filter(|license| license.flags & IS_DEPRECATED == 0);
    let scores =
        current.map(|license| (likeness(license.name).max(likeness(license.full_name)), license.name));
    scores.filter(|(score, _)| *score >= ALIKE).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, id)| id)
}

/// Whether it has the form of a PRONOM id.
pub fn is_registry_id(text: &str) -> bool {
    let number = text.strip_prefix("x-").unwrap_or(text).strip_prefix("fmt/");
    number.is_some_and(|it| {
        !it.is_empty() && !it.starts_with('0') && it.bytes().all(|byte| byte.is_ascii_digit())
    })
}

/// What is wrong with the id that is registered for files with this extension.
pub fn registry_id_fault(text: &str, extension: &str) -> Option<String> {
    if is_registry_id(text) {
        return None;
    }
    let lower = text.to_ascii_lowercase();
    let (start, end) = lower.split_at(lower.trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let family =
        if start.replace(|c: char| !c.is_ascii_alphabetic(), "").ends_with("xfmt") { "x-" } else { "" };
    let respelled =
        end.parse::<u32>().ok().filter(|number| *number > 0).map(|it| format!("{family}fmt/{it}"));
    let nearest = asset::pronom(&extension.to_ascii_lowercase()).map(String::from).or(respelled);
    let advice = nearest.map(|id| format!("; the nearest id is {id}")).unwrap_or_default();
    Some(format!("is not a PRONOM id, which is fmt/ or x-fmt/ and a number{advice}"))
}
