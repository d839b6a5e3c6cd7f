//! Ids for properties, whose names in a batch table may be any text.

use std::collections::HashSet;

use crate::formats::metadata;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Identifier {
    OfTable,
    /// It also stands in shaders, where two underscores may not follow each other.
    OfAttribute,
}

/// Each run of other characters than letters and digits becomes one underscore.
///
/// CesiumJS calls the properties of points so, and its styles therefore keep working.
fn simplified(name: &str) -> String {
    let mut id = String::with_capacity(name.len());
    for character in name.chars() {
        if character.is_ascii_alphanumeric() {
            id.push(character);
        } else if !id.ends_with('_') {
            id.push('_');
        }
    }
    let id = id.strip_prefix("gl_").unwrap_or(&id);
    if id.starts_with(|it: char| it.is_ascii_digit()) { format!("_{id}") } else { id.into() }
}

fn is_identifier(name: &str, kind: Identifier) -> bool {
    metadata::is_identifier(name) && (kind == Identifier::OfTable || simplified(name) == name)
}

/// A different id for each of the different names. A name that is an identifier is its own id.
pub fn identifiers<'a>(names: impl Iterator<Item = &'a str> + Clone, kind: Identifier) -> Vec<String> {
    if names.clone().all(|name| is_identifier(name, kind)) {
        return names.map(String::from).collect();
    }
    let mut taken: HashSet<_> =
        names.clone().filter(|name| is_identifier(name, kind)).map(String::from).collect();
    let identifier = |name: &str| {
        if is_identifier(name, kind) {
            return name.into();
        }
        let mut id = simplified(name);
        if !id.contains(|it: char| it.is_ascii_alphabetic()) || taken.contains(&id) {
            // Unlike a running number, a checksum is the same in every tile.
            id = format!("{}_{:08x}", id.trim_end_matches('_'), crc32fast::hash(name.as_bytes()));
        }
        while !taken.insert(id.clone()) {
            id.push('0');
        }
        id
    };
    names.map(identifier).collect()
}

/// The vertex attribute of each property, such as `_INTENSITY`.
pub fn attribute_names<'a>(names: impl Iterator<Item = &'a str> + Clone) -> Vec<String> {
    // Clients give these a meaning, or call their own attributes so in shaders.
    let reserved = ["FEATURE_ID", "BATCHID", "COLOR_", "TEXCOORD_", "JOINTS_", "WEIGHTS_"];
    let mut taken = HashSet::new();
    let attribute = |id: String| {
        let id = id.trim_start_matches('_').to_ascii_uppercase();
        let is_free = id.starts_with(char::is_alphabetic) && !reserved.iter().any(|it| id.starts_with(it));
        let base = if is_free { format!("_{id}") } else { format!("_PROPERTY_{id}") };
        let name = if taken.contains(&base) { format!("{base}{}", taken.len()) } else { base };
        (0..)
            .map(|zeros| name.clone() + &"0".repeat(zeros))
            .find(|it| taken.insert(it.clone()))
            .unwrap_or(name)
    };
    identifiers(names, Identifier::OfAttribute).into_iter().map(attribute).collect()
}
