//! The root tileset as it must read at `/a.3tz`, which is one folder above `/a.3tz/tileset.json`.
//!
//! A redirect would not do: CesiumJS resolves references against the URL that it asked for.

use serde::de::IgnoredAny;

use super::route::encode;
use crate::base::{Error, Key, Result, json};
use crate::content::uri::{self, Target};

const REFERENCES: [&str; 3] = ["\"uri\"", "\"url\"", "\"schemaUri\""];
/// What lies beneath these is the user's own data, whatever its names.
const DATA: [&str; 3] = ["\"extras\"", "\"properties\"", "\"schema\""];

/// The tileset that was asked for at `path`, with that archive's name before each reference into it.
///
/// Some tools write a reference to another archive as seen from the folder around their own. Where only that
/// reading leads to one that `is_served`, the reference stays as it is, like all the rest of the text.
pub fn rebase(tileset: &[u8], path: &Key, is_served: impl Fn(&str) -> bool) -> Result<String> {
    let needs_prefix = |token: &str| match serde_json::from_str::<String>(token)
        .map(|uri| uri::resolve(&Key::TILESET, &uri))
    {
        Ok(Target::Inline | Target::Absolute) | Err(_) => false,
        Ok(Target::Archive { archive, .. }) => {
            is_served(&uri::beneath(path, &archive)) || !is_served(&uri::beneath(path.folder(), &archive))
        }
        Ok(_) => true,
    };
    let text = json::decode_text(tileset)?;
    serde_json::from_str::<IgnoredAny>(&text)
        .map_err(|error| Error::invalid(format!("it is not JSON: {error}")))?;
    let (prefix, mut out) = (encode(path.file_name()) + "/", String::with_capacity(text.len()));
    // `depth` counts the brackets that are open inside a piece of data.
    let (mut rest, mut name, mut depth) = (&text[..], "", 0usize);
    while let Some(at) = rest.find(['"', '{', '[', '}', ']']) {
        let (before, token) = (&rest[..at], token(&rest[at..]));
        let owner = if before.trim() == ":" { name } else { "" };
        out.push_str(before);
        match token {
            "{" | "[" if depth > 0 || DATA.contains(&owner) => depth += 1,
            "}" | "]" => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth == 0 && REFERENCES.contains(&owner) && needs_prefix(token) {
            out.extend(["\"", &prefix, &token[1..]]);
        } else {
            out.push_str(token);
        }
        (name, rest) = (token, &rest[at + token.len()..]);
    }
    Ok(out + rest)
}

/// The bracket or the whole string that `text` starts with.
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

#[test]
fn only_relative_references_change() {
    let tileset = r#"{"schemaUri": "@s.json", "extras": [{"uri": "x"}], "a": ["uri", "\"}\\", {"url": 1.50}],
        "root": {"metadata": {"properties": {"url": "x"}}, "contents": [{"uri" : "@..\/b.3tz"}, {"uri": "/x"},
        {"uri": "b.3tz"},
        {"uri": "data:,x"}, {"url": "@{level}/é.glb"}, {"uri": "https://example.com/x"}]}}"#;
    let path = Key::new("in/a \".3tz").unwrap();
    let rebased =
        rebase(tileset.replace('@', "").as_bytes(), &path, |path| path.starts_with("in/b.")).unwrap();
    assert_eq!(rebased, tileset.replace('@', "a%20%22.3tz/"));
    assert!(rebase(br#"{"uri": "cut"#, &path, |_| true).is_err());
}
