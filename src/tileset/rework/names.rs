//! The names of tiles that become GLBs.
//!
//! One rule holds for all files with one extension, so that it suits an implicit tree's template too.

use std::collections::HashSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::inventory::Inventory;
use crate::base::text::ends_with_ignore_case;
use crate::tileset::uri;

const EXTENSIONS: [&str; 4] = [".b3dm", ".i3dm", ".pnts", ".cmpt"];

/// For each of `EXTENSIONS`, which of the forms in `named` its files take.
pub struct GlbNames([usize; 4]);

/// `a.b3dm` as `a.glb`, or else `a.b3dm.glb`, `a.b3dm-2.glb` and so on.
fn named(name: &str, extension: &str, form: usize) -> String {
    match form {
        0 => format!("{}.glb", &name[..name.len() - extension.len()]),
        1 => format!("{name}.glb"),
        _ => format!("{name}-{form}.glb"),
    }
}

fn extension_of(name: &str) -> Option<usize> {
    EXTENSIONS.iter().position(|extension| ends_with_ignore_case(name, extension))
}

impl GlbNames {
    /// Takes the first form with which no name is another's, in any letter case.
    pub fn choose(inventory: &Inventory<'_>) -> Self {
        let hash = |name: &str| BuildHasherDefault::<DefaultHasher>::new().hash_one(name.to_lowercase());
        let keys = || inventory.entries.iter().map(|entry| entry.key.as_str());
        let mut taken: HashSet<_> =
            keys().filter(|key| ends_with_ignore_case(key, ".glb")).map(hash).collect();
        Self(EXTENSIONS.map(|extension| {
            let mut form = 0;
            loop {
                let tiles = keys()
                    .enumerate()
                    .filter(|&(file, key)| inventory.is_tile(file) && ends_with_ignore_case(key, extension));
                let mut new: Vec<_> = tiles.map(|(_, key)| hash(&named(key, extension, form))).collect();
                new.sort_unstable();
                // The longer forms keep the whole old name, so they differ as much as the old names did.
                let are_distinct = form > 0 || new.is_sorted_by(|a, b| a < b);
                if are_distinct && !new.iter().any(|name| taken.contains(name)) {
                    taken.extend(new);
                    return form;
                }
                form += 1;
            }
        }))
    }

    /// `None` for a name that does not say that it is an old tile.
    pub fn of(&self, name: &str) -> Option<String> {
        extension_of(name).map(|at| named(name, EXTENSIONS[at], self.0[at]))
    }

    /// The same change to a URI or a template. `is_literal` if a `?` or `#` in it is part of the file's name.
    pub fn of_uri(&self, text: &str, is_literal: bool) -> Option<String> {
        let (path, query) = text.split_at(if is_literal { text.len() } else { uri::path_of(text).len() });
        let with_plain_extension =
            || self.of(&uri::encode(&uri::decode(path)).replace("%7B", "{").replace("%7D", "}"));
        Some(self.of(path).or_else(with_plain_extension)? + query)
    }
}
