//! The URIs that extensions hold: the text of any member called `uri` or `…Uri`, anywhere under `extensions`.

use std::sync::LazyLock;

use memchr::memchr2;
use memchr::memmem::Finder;

use super::uri;
use crate::base::JsonReader;

/// Their URIs are a tile's contents and subtrees, which the walker follows as such.
const OF_THE_TILE_TREE: [&str; 2] = ["3DTILES_multiple_contents", "3DTILES_implicit_tiling"];

/// No shorter value has a URI in its extensions.
const SHORTEST: &str = r#"{"extensions":{"uri":""}}"#;

pub fn is_uri_member(name: &str) -> bool {
    name == "uri" || name.ends_with("Uri")
}

/// What an object or an array is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Scope {
    Extensions,
    InExtension,
    Other,
}

/// A quick test, which most JSON fails.
fn may_have_uris(json: &str) -> bool {
    static EXTENSIONS: LazyLock<Finder<'_>> = LazyLock::new(|| Finder::new("\"extensions\""));
    json.len() >= SHORTEST.len() && EXTENSIONS.find(json.as_bytes()).is_some()
}

/// Searches the members of one file, unless a look at all of it shows that there is nothing to find.
#[derive(Clone, Copy)]
pub struct UriSearch {
    is_needed: bool,
}

impl UriSearch {
    pub fn of(json: &JsonReader<'_>) -> Self {
        Self { is_needed: json.held().is_none_or(may_have_uris) }
    }

    /// Gives `take` each URI in the member `name`, which has just been read.
    #[inline]
    pub fn in_last(self, json: &JsonReader<'_>, name: &str, take: impl FnMut(String)) {
        // A name may be written with escapes.
        if self.is_needed || name == "extensions" {
            extension_uris(name, json.last_text()).into_iter().for_each(take);
        }
    }
}

/// Each URI in the valid JSON of the member `name`, or of a whole file.
///
/// This looks at the text, since building a value of every object would be slow and could overflow the stack.
pub fn extension_uris(name: &str, json: &str) -> Vec<String> {
    let (bytes, mut found) = (json.as_bytes(), Vec::new());
    if name != "extensions" && !may_have_uris(json) {
        return found;
    }
    // The depth at which each scope opened. A scope inside one of its own kind is not listed.
    let mut open = vec![(0, Scope::Other)];
    let (mut depth, mut at) = (0usize, 0);
    let (mut last_string, mut name) = ("", Some(name));
    while let Some((&byte, &(_, scope))) = bytes.get(at).zip(open.last()) {
        match byte {
            b'"' => {
                let Some(end) = string_end(bytes, at) else { break };
                last_string = &json[at + 1..end];
                if scope != Scope::Other && name.is_some_and(is_uri_member) {
                    let text = serde_json::from_str::<String>(&json[at..=end]).ok();
                    found.extend(text.filter(|text| !uri::is_inline(text)));
                }
                at = end;
            }
            b':' => name = Some(last_string),
            b',' => name = None,
            b'{' | b'[' => {
                depth += 1;
                let inner = scope_within(scope, name.take());
                open.extend((inner != scope).then_some((depth, inner)));
            }
            b'}' | b']' => {
                open.pop_if(|(opened, _)| *opened == depth);
                depth = depth.saturating_sub(1);
            }
            _ => {}
        }
        at += 1;
    }
    found
}

/// The scope of the member `name`, or of an array's item.
fn scope_within(outer: Scope, name: Option<&str>) -> Scope {
    match (outer, name) {
        (Scope::Extensions, Some(name)) if OF_THE_TILE_TREE.contains(&name) => Scope::Other,
        (Scope::Extensions | Scope::InExtension, _) => Scope::InExtension,
        (_, Some("extensions")) => Scope::Extensions,
        _ => Scope::Other,
    }
}

/// Where the closing quote is, of the string that opens at `start`.
pub(super) fn string_end(bytes: &[u8], start: usize) -> Option<usize> {
    let mut at = start + 1;
    loop {
        at += memchr2(b'"', b'\\', bytes.get(at..)?)?;
        if bytes[at] == b'"' {
            return Some(at);
        }
        at += 2;
    }
}
