//! Dropping the accessors and buffer views that nothing refers to.

use std::collections::BTreeSet;

use serde_json::Value;

use super::document::Document;
use super::extensions;
use super::json::{self, as_whole, each_mut};

/// Every place where glTF, or an extension that we know, refers to an accessor.
pub const ACCESSOR_REFERENCES: [&str; 8] = [
    "meshes/*/primitives/*/attributes/*",
    "meshes/*/primitives/*/indices",
    "meshes/*/primitives/*/targets/*/*",
    "meshes/*/primitives/*/extensions/CESIUM_primitive_outline/indices",
    "nodes/*/extensions/EXT_mesh_gpu_instancing/attributes/*",
    "skins/*/inverseBindMatrices",
    "animations/*/samplers/*/input",
    "animations/*/samplers/*/output",
];

/// The same for buffer views.
pub const VIEW_REFERENCES: [&str; 9] = [
    "accessors/*/bufferView",
    "accessors/*/sparse/indices/bufferView",
    "accessors/*/sparse/values/bufferView",
    "images/*/bufferView",
    "meshes/*/primitives/*/extensions/KHR_draco_mesh_compression/bufferView",
    "extensions/EXT_structural_metadata/propertyTables/*/properties/*/values",
    "extensions/EXT_structural_metadata/propertyTables/*/properties/*/arrayOffsets",
    "extensions/EXT_structural_metadata/propertyTables/*/properties/*/stringOffsets",
    "extensions/KHR_techniques_webgl/shaders/*/bufferView",
];

impl Document<'_> {
    /// Drops the accessors and views that nothing refers to and, when it is saved, their bytes.
    ///
    /// Any integer in an unknown extension may be an index, so the items with those numbers stay where they are.
    pub fn prune(&mut self) {
        let mut pinned = BTreeSet::new();
        unknown_integers(&self.json, false, &mut pinned);
        keep_used(&mut self.json, "accessors", &ACCESSOR_REFERENCES, &pinned);
        keep_used(&mut self.json, "bufferViews", &VIEW_REFERENCES, &pinned);
        self.is_pruned = true;
    }
}

pub(super) fn unknown_integers(value: &Value, is_unknown: bool, found: &mut BTreeSet<usize>) {
    match value {
        Value::Number(_) if is_unknown => found.extend(as_whole(value)),
        Value::Array(items) => items.iter().for_each(|item| unknown_integers(item, is_unknown, found)),
        Value::Object(fields) => {
            for (name, field) in fields.iter().filter(|(name, _)| *name != "extras") {
                if name != "extensions" {
                    unknown_integers(field, is_unknown, found);
                    continue;
                }
                for (name, extension) in json::fields(field) {
                    unknown_integers(extension, is_unknown || !extensions::is_known(name), found);
                }
            }
        }
        _ => {}
    }
}

fn keep_used(root: &mut Value, name: &str, paths: &[&str], pinned: &BTreeSet<usize>) {
    let count = json::list(root, name).len();
    let mut is_used = vec![false; count];
    let index = |reference: &Value| as_whole(reference).filter(|&index| index < count);
    for path in paths {
        each_mut(root, path, &mut |reference| index(reference).into_iter().for_each(|it| is_used[it] = true));
    }
    // The old number of each new item. The pinned keep theirs, and the others fill the gaps in order.
    let mut movable = (0..count).filter(|at| is_used[*at] && !pinned.contains(at));
    let mut order = Vec::new();
    for &fixed in pinned.range(..count) {
        while order.len() < fixed {
            // A gap that nothing fills repeats an item, which costs no data.
            order.push(movable.next().unwrap_or(fixed));
        }
        order.push(fixed);
    }
    order.extend(movable);
    if order.iter().copied().eq(0..count) {
        return;
    }
    let mut numbers = vec![0; count];
    order.iter().enumerate().for_each(|(new, &old)| numbers[old] = new);
    let items = json::list_mut(root, name);
    let take = |(new, &old): (usize, &usize)| {
        if numbers[old] == new { items[old].take() } else { items[old].clone() }
    };
    let kept = order.iter().enumerate().map(take).collect();
    json::set_list(root, name, kept);
    for path in paths {
        each_mut(root, path, &mut |reference| {
            index(reference).into_iter().for_each(|old| *reference = numbers[old].into());
        });
    }
}
