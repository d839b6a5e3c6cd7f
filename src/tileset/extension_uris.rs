//! The URIs that extensions hold: the text of any member called `uri` or `…Uri`, anywhere under `extensions`.

use memchr::{memchr2, memmem};

use super::uri;

/// Their URIs are a tile's contents and subtrees, which the walker follows as such.
const OF_THE_TILE_TREE: [&str; 2] = ["3DTILES_multiple_contents", "3DTILES_implicit_tiling"];

pub fn is_uri_member(name: &str) -> bool {
    name == "uri" || name.ends_with("Uri")
}

/// What an object or an array is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Scope {
    Top,
    Tile,
    Children,
    Extensions,
    InExtension,
    Other,
}

/// Each URI in valid JSON, with the number of the tile that holds it, as `Tiles` counts.
///
/// This looks at the text, since building a value of every object would be slow and could overflow the stack.
pub fn extension_uris(json: &str) -> Vec<(Option<usize>, String)> {
    let bytes = json.as_bytes();
    let has = |text: &str| memmem::find(bytes, text.as_bytes()).is_some();
    let mut found = Vec::new();
    if !has("\"extensions\"") || !(has("\"uri\"") || has("Uri\"")) {
        return found;
    }
    // The depth at which each scope opened, and its tile. A scope inside one of its own kind is not listed.
    let mut open = vec![(0, Scope::Top, None)];
    let (mut depth, mut tiles, mut at) = (0usize, 0, 0);
    let (mut last_string, mut name) = ("", None);
    while let Some((&byte, &(_, scope, tile))) = bytes.get(at).zip(open.last()) {
        match byte {
            b'"' => {
                let Some(end) = string_end(bytes, at) else { break };
                last_string = &json[at + 1..end];
                if matches!(scope, Scope::Extensions | Scope::InExtension) && name.is_some_and(is_uri_member)
                {
                    let text = serde_json::from_str::<String>(&json[at..=end]).ok();
                    found.extend(text.filter(|text| !uri::is_inline(text)).map(|text| (tile, text)));
                }
                at = end;
            }
            b':' => name = Some(last_string),
            b',' => name = None,
            b'{' | b'[' => {
                depth += 1;
                let inner = if depth == 1 { Scope::Top } else { scope_within(scope, name.take()) };
                if inner == Scope::Tile {
                    open.push((depth, inner, Some(tiles)));
                    tiles += 1;
                } else if inner != scope {
                    open.push((depth, inner, tile));
                }
            }
            b'}' | b']' => {
                open.pop_if(|(opened, ..)| *opened == depth);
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
        (Scope::Top, Some("root")) | (Scope::Children, _) => Scope::Tile,
        (Scope::Tile, Some("children")) => Scope::Children,
        _ => Scope::Other,
    }
}

/// Where the closing quote is, of the string that opens at `start`.
fn string_end(bytes: &[u8], start: usize) -> Option<usize> {
    let mut at = start + 1;
    loop {
        at += memchr2(b'"', b'\\', bytes.get(at..)?)?;
        if bytes[at] == b'"' {
            return Some(at);
        }
        at += 2;
    }
}
