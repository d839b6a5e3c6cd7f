//! The one URI resolver: from a reference inside a file to what it names.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::base::{Key, Result, text};

/// Where a reference leads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    /// A `data:` URI, which holds its own bytes.
    Inline,
    /// A key of the same container, which may not exist.
    Inside(Key),
    /// An entry of another archive. `archive` is a path from the top of this container, and may start with `../`.
    Archive { archive: String, key: Key },
    /// A path that climbs out of the container, from its top.
    Outside(String),
    /// It has a scheme, a host or a drive, or starts with a slash.
    Absolute,
    /// It is empty, or names a folder or something that no key can.
    Invalid,
}

/// Whether a path segment names an archive that references can reach into.
pub fn is_archive_name(segment: &str) -> bool {
    text::ends_with_ignore_case(segment, ".3tz") || text::ends_with_ignore_case(segment, ".3dtiles.zip")
}

pub fn is_inline(uri: &str) -> bool {
    uri.get(..5).is_some_and(|scheme| scheme.eq_ignore_ascii_case("data:"))
}

pub fn is_absolute(uri: &str) -> bool {
    let in_scheme = |c: char| c.is_ascii_alphanumeric() || matches!(c, '+' | '-' | '.');
    uri.starts_with(['/', '\\'])
        || (uri.starts_with(|c: char| c.is_ascii_alphabetic())
            && uri.trim_start_matches(in_scheme).starts_with(':'))
}

/// The reference without its query and fragment.
pub fn path_of(uri: &str) -> &str {
    &uri[..uri.bytes().position(|byte| matches!(byte, b'?' | b'#')).unwrap_or(uri.len())]
}

/// Escapes a path for use in a URL. Its slashes stay.
pub fn encode(path: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'/');
    utf8_percent_encode(path, ESCAPED).to_string()
}

/// Undoes percent escapes. Text whose escapes are not UTF-8 stays as it is.
pub fn decode(text: &str) -> Cow<'_, str> {
    percent_decode_str(text).decode_utf8().unwrap_or(Cow::Borrowed(text))
}

/// Where `uri`, written in the file `referrer`, leads by the rules of URIs.
pub fn resolve(referrer: &Key, uri: &str) -> Target {
    if !is_plain_path(uri) {
        return resolve_any(referrer, uri);
    }
    let folder_end = referrer.bytes().rposition(|byte| byte == b'/').map_or(0, |slash| slash + 1);
    Key::joined(&referrer[..folder_end], uri).map_or(Target::Invalid, Target::Inside)
}

/// The quick test that nearly every real reference passes: names with slashes between, and none an archive's.
fn is_plain_path(uri: &str) -> bool {
    let mut previous = b'/';
    for (at, byte) in uri.bytes().enumerate() {
        match (previous, byte) {
            (_, b'%' | b'?' | b'#' | b'\\' | b':') | (b'/', b'/' | b'.') => return false,
            (_, b'/') if is_archive_name(&uri[..at]) => return false,
            _ => previous = byte,
        }
    }
    previous != b'/' && !is_archive_name(uri)
}

fn resolve_any(referrer: &Key, uri: &str) -> Target {
    if is_inline(uri) {
        Target::Inline
    } else if is_absolute(uri) {
        Target::Absolute
    } else {
        join(referrer, &decode(path_of(uri)))
    }
}

/// Like `resolve`, and asks `find` for the key. If that is absent, tries the text as a plain file name,
/// which is how many exporters write it. The target is the key that was found, or else the proper one.
pub fn locate<T>(
    referrer: &Key,
    uri: &str,
    mut find: impl FnMut(&Key) -> Result<Option<T>>,
) -> Result<(Target, Option<T>)> {
    let proper = resolve(referrer, uri);
    if let Target::Inside(key) = &proper
        && let Some(found) = find(key)?
    {
        return Ok((proper, Some(found)));
    }
    // An archive may have been unpacked into a folder of the same name.
    if let Target::Archive { archive, key } = &proper
        && let Ok(key) = Key::new(&format!("{archive}/{key}"))
        && let Some(found) = find(&key)?
    {
        return Ok((Target::Inside(key), Some(found)));
    }
    if matches!(proper, Target::Inside(_) | Target::Invalid) {
        let mut tried = proper.clone();
        for literal in [path_of(uri), uri].map(|text| join(referrer, text)) {
            if let Target::Inside(key) = &literal
                && literal != tried
                && let Some(found) = find(key)?
            {
                return Ok((literal, Some(found)));
            }
            tried = literal;
        }
    }
    Ok((proper, None))
}

/// Where the archive of a `Target::Archive` may lie, likeliest first.
///
/// From inside an archive, some writers count that archive as a folder (`../b.3tz` lies beside it), and others
/// start from the folder that holds it (`b.3tz` does). Archives never nest, so the second form is never the first.
pub fn archive_paths(archive: &str, from_an_archive: bool) -> Vec<String> {
    let as_written = (!from_an_archive || archive.starts_with("../")).then(|| archive.to_string());
    as_written.into_iter().chain(from_an_archive.then(|| format!("../{archive}"))).collect()
}

/// The path that `path` has from the top of a container, when it is relative to `base` from that top.
pub fn beneath(base: &str, path: &str) -> String {
    let mut segments = Vec::new();
    for segment in base.split('/').chain(path.split('/')).filter(|segment| !segment.is_empty()) {
        if segment != ".." || segments.pop_if(|last| *last != "..").is_none() {
            segments.push(segment);
        }
    }
    segments.join("/")
}

fn join(referrer: &Key, path: &str) -> Target {
    if matches!(path.rsplit(['/', '\\']).next(), Some("" | "." | "..")) {
        let archive = path.strip_suffix('/').filter(|path| is_archive_name(path));
        return archive.map_or(Target::Invalid, |path| join(referrer, path));
    }
    let mut joined = String::with_capacity(referrer.len() + path.len());
    joined.push_str(referrer.folder());
    let (mut climbs, mut archive_end) = (0, None);
    for segment in path.split(['/', '\\']) {
        match segment {
            "" | "." => {}
            ".." if joined.is_empty() => climbs += 1,
            ".." => {
                joined.truncate(joined.rfind('/').unwrap_or(0));
                archive_end = archive_end.filter(|&end| end <= joined.len());
            }
            _ => {
                if !joined.is_empty() {
                    joined.push('/');
                }
                joined.push_str(segment);
                if archive_end.is_none() && is_archive_name(segment) {
                    archive_end = Some(joined.len());
                }
            }
        }
    }
    let from_top = |path: &str| "../".repeat(climbs) + path;
    let target = match archive_end.map(|end| joined.split_at(end)) {
        Some((archive, inner)) => {
            let key = if inner.is_empty() { Ok(Key::TILESET) } else { Key::new(inner) };
            key.map(|key| Target::Archive { archive: from_top(archive), key })
        }
        None if climbs > 0 => Ok(Target::Outside(from_top(&joined))),
        None => Key::new(&joined).map(Target::Inside),
    };
    target.unwrap_or(Target::Invalid)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key(name: &str) -> Key {
        Key::new(name).unwrap()
    }

    #[test]
    fn references_resolve_against_their_file() {
        let archive = |archive: &str, inner| Target::Archive { archive: archive.into(), key: key(inner) };
        for (uri, target) in [
            ("b.glb?v=1#x", Target::Inside(key("a/b.glb"))),
            ("./x/../b%20c+d.glb", Target::Inside(key("a/b c+d.glb"))),
            ("..\\100%.glb", Target::Inside(key("100%.glb"))),
            ("x/y:z", Target::Inside(key("a/x/y:z"))),
            ("x.3tz/../b", Target::Inside(key("a/b"))),
            ("%2e%2e/../b", Target::Outside("../b".into())),
            ("../../x.3TZ", archive("../x.3TZ", "tileset.json")),
            ("x.3dtiles.zip/in/t.json", archive("a/x.3dtiles.zip", "in/t.json")),
            ("DATA:,x", Target::Inline),
            ("https://example.com/b", Target::Absolute),
            ("C:\\b", Target::Absolute),
            ("/b", Target::Absolute),
            ("", Target::Invalid),
            ("b/", Target::Invalid),
            ("b%00", Target::Invalid),
        ] {
            assert_eq!(resolve(&key("a/t.json"), uri), target, "{uri}");
        }
    }

    #[test]
    fn the_quick_way_agrees_with_the_full_one() {
        let mut rng = fastrand::Rng::with_seed(1);
        let parts = ["a", "é", "/", "/", ".", "x.3tz", ".3dtiles.zip", "%41", "?", ":", "\\", "\0"];
        for _ in 0..20_000 {
            let uri: String = (0..rng.usize(..6)).map(|_| parts[rng.usize(..parts.len())]).collect();
            for referrer in ["t.json", "a/b.3tz/t.json"].map(key) {
                assert_eq!(resolve(&referrer, &uri), resolve_any(&referrer, &uri), "{uri}");
            }
        }
    }

    #[test]
    fn the_literal_text_is_the_second_choice() {
        let among = |uri, keys: &[&str]| {
            locate(&Key::TILESET, uri, |key| Ok(keys.iter().position(|name| *name == key.as_str())))
                .unwrap()
                .1
        };
        assert_eq!(among("a%20b", &["a%20b", "a b"]), Some(1));
        assert_eq!(among("a%20b?v", &["a%20b"]), Some(0));
        assert_eq!(among("#1.glb", &["#1.glb"]), Some(0));
        assert_eq!(among("a%20b", &["a+b"]), None);
    }
}
