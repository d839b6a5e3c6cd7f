//! The request headers that choose a response: RFC 9110, sections 12.5.3, 13.1 and 14.2.

use std::ops::Range;

use axum::http::{HeaderMap, HeaderName, header};

/// The members of a list, over all of its lines.
fn members<'a>(headers: &'a HeaderMap, name: &HeaderName) -> impl Iterator<Item = &'a str> + use<'a> {
    let lines = headers.get_all(name).into_iter().filter_map(|line| line.to_str().ok());
    lines.flat_map(|line| line.split(',')).map(str::trim)
}

pub fn accepts(headers: &HeaderMap, coding: &str) -> bool {
    let mut by_wildcard = false;
    for member in members(headers, &header::ACCEPT_ENCODING) {
        let (name, weight) = member.split_once(';').unwrap_or((member, "q=1"));
        let weight = weight.split_once('=').and_then(|(_, weight)| weight.trim().parse::<f32>().ok());
        let is_wanted = weight.is_some_and(|weight| weight > 0.0);
        match name.trim_end() {
            "*" => by_wildcard = is_wanted,
            name if name.trim_start_matches("x-").eq_ignore_ascii_case(coding) => return is_wanted,
            _ => {}
        }
    }
    by_wildcard
}

/// Whether `If-None-Match` says that the client has this version.
pub fn has_already(headers: &HeaderMap, etag: &str) -> bool {
    members(headers, &header::IF_NONE_MATCH).any(|tag| tag == "*" || tag.trim_start_matches("W/") == etag)
}

/// Whether `If-Match` asks for some other version.
pub fn wants_another(headers: &HeaderMap, etag: &str) -> bool {
    headers.contains_key(header::IF_MATCH)
        && !members(headers, &header::IF_MATCH).any(|tag| tag == "*" || tag == etag)
}

/// The one range that is asked for, which is empty if none of it exists. `None` means the whole.
pub fn range(headers: &HeaderMap, etag: &str, length: u64) -> Option<Range<u64>> {
    let (unit, range) = headers.get(header::RANGE)?.to_str().ok()?.split_once('=')?;
    if !unit.eq_ignore_ascii_case("bytes") || headers.get(header::IF_RANGE).is_some_and(|tag| tag != etag) {
        return None;
    }
    let number = |text: &str| {
        let is_number = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        is_number.then(|| text.parse().unwrap_or(u64::MAX))
    };
    match range.trim().split_once('-')? {
        ("", count) => number(count).filter(|_| length > 0).map(|count| length.saturating_sub(count)..length),
        (first, "") => Some(number(first)?..length),
        (first, last) => {
            let (first, last) = (number(first)?, number(last)?);
            (first <= last).then(|| first..last.saturating_add(1).min(length))
        }
    }
}
