//! The two changes that let a client which knows nothing of archives follow references between them.
//!
//! They are made to the text, so that everything else stays as it was written. The service worker makes the
//! same two, and a test compares them.

use serde::de::IgnoredAny;

use crate::base::{Error, Key, Result, json};
use crate::tileset::uri::{self, Target};

/// Clients refuse a tileset that requires it, though the server does all that it asks for.
pub const EXTENSION: &str = "MAXAR_content_3tz";

const REFERENCES: [&str; 3] = ["\"uri\"", "\"url\"", "\"schemaUri\""];
/// What lies beneath these is the user's own data, whatever its names.
const DATA: [&str; 3] = ["\"extras\"", "\"properties\"", "\"schema\""];

/// The tileset without its need for `EXTENSION`, and with what `prefix` gives before each reference.
pub fn adapt(tileset: &[u8], prefix: impl Fn(&str) -> Option<String>) -> Result<String> {
    rewrite(tileset, |uri, token| Some(format!("\"{}{}", prefix(uri)?, &token[1..])))
}

/// Like `adapt`. `respell` gets each reference and its JSON text, and gives other JSON text if it is to change.
pub fn rewrite(tileset: &[u8], respell: impl Fn(&str, &str) -> Option<String>) -> Result<String> {
    let text = json::decode_text(tileset)?;
    serde_json::from_str::<IgnoredAny>(&text)
        .map_err(|error| Error::invalid(format!("it is not JSON: {error}")))?;
    let mut out = String::with_capacity(text.len());
    // `depth` counts the brackets that are open inside a piece of data.
    let (mut rest, mut name, mut depth) = (&text[..], "", 0usize);
    while let Some(at) = rest.find(['"', '{', '[', '}', ']']) {
        let (before, token) = (&rest[..at], token(&rest[at..]));
        let owner = if depth == 0 && before.trim() == ":" { name } else { "" };
        if owner == "\"extensionsRequired\""
            && let Some((others, after)) = other_extensions(&rest[at..])
        {
            rest = after;
            if others.is_empty() {
                // The list may not be empty, so the whole member goes, with one of the commas beside it.
                out.truncate(out[..out.len() - name.len()].trim_end().len());
                if out.ends_with(',') {
                    out.pop();
                } else {
                    rest = rest.trim_start().trim_start_matches(',');
                }
            } else {
                out.extend([before, &serde_json::Value::from(others).to_string()]);
            }
            continue;
        }
        match token {
            "{" | "[" if depth > 0 || DATA.contains(&owner) => depth += 1,
            "}" | "]" => depth = depth.saturating_sub(1),
            _ => {}
        }
        let uri = REFERENCES.contains(&owner).then(|| serde_json::from_str::<String>(token).ok());
        let respelt = uri.flatten().and_then(|uri| respell(&uri, token));
        out.extend([before, respelt.as_deref().unwrap_or(token)]);
        (name, rest) = (token, &rest[at + token.len()..]);
    }
    Ok(out + rest)
}

/// What a reference needs before it when its tileset is asked for as `/a.3tz`, not `/a.3tz/tileset.json`.
///
/// A redirect would not do: CesiumJS resolves references against the URL that it asked for. Some tools write
/// a reference to another archive from that very URL, so one that `is_served` only that way needs nothing.
pub fn prefix_at(path: &Key, uri: &str, is_served: impl Fn(&str) -> bool) -> Option<String> {
    let is_needed = match uri::resolve(&Key::TILESET, uri) {
        Target::Inline | Target::Absolute => false,
        Target::Archive { archive, .. } => {
            is_served(&uri::beneath(path, &archive)) || !is_served(&uri::beneath(path.folder(), &archive))
        }
        _ => true,
    };
    is_needed.then(|| uri::encode(path.file_name()) + "/")
}

/// If `text` starts with a list that has `EXTENSION`: its other names, and the text after it.
fn other_extensions(text: &str) -> Option<(Vec<String>, &str)> {
    let mut values = serde_json::Deserializer::from_str(text).into_iter::<Vec<String>>();
    let (ours, others): (Vec<_>, _) = values.next()?.ok()?.into_iter().partition(|name| name == EXTENSION);
    (!ours.is_empty()).then(|| (others, &text[values.byte_offset()..]))
}

/// The bracket or the whole string that `text`, a part of valid JSON, starts with.
fn token(text: &str) -> &str {
    let (bytes, mut end) = (text.as_bytes(), 1);
    if bytes[0] == b'"' {
        while bytes[end] != b'"' {
            end += if bytes[end] == b'\\' { 2 } else { 1 };
        }
        end += 1;
    }
    &text[..end]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_relative_references_change() {
        let tileset = r#"{"schemaUri": "@s.json", "extras": [{"uri": "x"}], "a": ["uri", "\"}\\", {"url": 1.50}],
            "root": {"metadata": {"properties": {"url": "x"}}, "contents": [{"uri" : "@..\/b.3tz"},
            {"uri": "b.3tz"}, {"uri": "/x"}, {"uri": "data:,x"}, {"url": "@{level}/é.glb"}]}}"#;
        let path = Key::new("in/a \".3tz").unwrap();
        let prefix = |uri: &str| prefix_at(&path, uri, |path| path == "in/b.3tz");
        let adapted = adapt(tileset.replace('@', "").as_bytes(), prefix).unwrap();
        assert_eq!(adapted, tileset.replace('@', "a%20%22.3tz/"));
        assert!(adapt(br#"{"uri": "cut"#, prefix).is_err());
    }

    #[test]
    fn the_extension_is_no_longer_required_wherever_the_member_stands() {
        for (tileset, wanted) in [
            (r#"{ R : [X] }"#, r#"{}"#),
            (r#"{R: [X] , "a": 1}"#, r#"{ "a": 1}"#),
            (r#"{"a": 1, R: [X], "b": [X]}"#, r#"{"a": 1, "b": [X]}"#),
            (r#"{"extras": {R: [X]}, R: [X]}"#, r#"{"extras": {R: [X]}}"#),
            (r#"{R: ["a", X]}"#, r#"{R: ["a"]}"#),
            (r#"{R: [], "a": R}"#, r#"{R: [], "a": R}"#),
        ] {
            let spell = |text: &str| {
                text.replace('X', "\"\0\"").replace('R', "\"extensionsRequired\"").replace('\0', EXTENSION)
            };
            assert_eq!(adapt(spell(tileset).as_bytes(), |_| None).unwrap(), spell(wanted));
        }
    }
}
