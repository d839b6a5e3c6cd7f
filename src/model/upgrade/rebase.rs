//! Keeping the URIs of an i3dm's glTF right once it is part of the tile.

use serde_json::Value;

use crate::base::Result;
use crate::formats::gltf::json::each_mut;
use crate::formats::gltf::{Fetch, data_uri};

/// In both versions of glTF.
const URIS: [&str; 6] = [
    "buffers/*/uri",
    "images/*/uri",
    "shaders/*/uri",
    "extensions/KHR_techniques_webgl/shaders/*/uri",
    "extensions/EXT_structural_metadata/schemaUri",
    "extensions/EXT_feature_metadata/schemaUri",
];

/// The bytes that a URI holds or names.
pub fn load(uri: &str, fetch: Fetch<'_>) -> Result<Vec<u8>> {
    data_uri(uri).unwrap_or_else(|| fetch(uri))
}

/// Makes the URIs of the glTF at `base` relative to what `base` is relative to.
pub fn rebase(json: &mut Value, base: &str) {
    for path in URIS {
        each_mut(json, path, &mut |uri| {
            uri.as_str().and_then(|own| joined(base, own)).into_iter().for_each(|new| *uri = new.into());
        });
    }
}

fn has_scheme(uri: &str) -> bool {
    uri.find([':', '/', '?', '#']).is_some_and(|at| at > 0 && uri[at..].starts_with(':'))
}

/// `None` if the URI means the same anywhere.
fn joined(base: &str, uri: &str) -> Option<String> {
    let base = base.split(['?', '#']).next().unwrap_or(base);
    let authority = base.find("//").filter(|&at| at == 0 || has_scheme(base)).map(|at| at + 2);
    if has_scheme(uri) || base.get(..5).is_some_and(|scheme| scheme.eq_ignore_ascii_case("data:")) {
        return None;
    }
    let (origin, path) =
        base.split_at(authority.map_or(0, |at| base[at..].find('/').map_or(base.len(), |it| at + it)));
    if uri.starts_with('/') {
        return (!uri.starts_with("//")).then(|| format!("{origin}{uri}"));
    }
    let mut folders: Vec<_> = path.split(['/', '\\']).filter(|folder| *folder != ".").collect();
    folders.pop();
    let mut rest = uri.trim_start_matches("./");
    while let Some(below) = rest.strip_prefix("../")
        && folders.pop_if(|folder| !["..", ""].contains(folder)).is_some()
    {
        rest = below;
    }
    folders.push(rest);
    Some(format!("{origin}{}", folders.join("/")))
}
