//! Joining two documents into one.

use std::collections::BTreeSet;

use serde_json::Value;

use super::document::Document;
use super::extensions::METADATA;
use super::json::{self, as_whole, each_mut, field};
use super::prune::{ACCESSOR_REFERENCES, VIEW_REFERENCES, unknown_integers};
use crate::base::{Error, Result};

/// Each list whose items are named by their number, and every place that names one. `textures` has more.
const LISTS: [(&str, &[&str]); 18] = [
    ("accessors", &ACCESSOR_REFERENCES),
    ("bufferViews", &VIEW_REFERENCES),
    ("buffers", &["bufferViews/*/buffer", "bufferViews/*/extensions/*/buffer"]),
    ("scenes", &[]),
    ("animations", &[]),
    (
        "nodes",
        &[
            "scenes/*/nodes/*",
            "nodes/*/children/*",
            "skins/*/joints/*",
            "skins/*/skeleton",
            "animations/*/channels/*/target/node",
        ],
    ),
    ("meshes", &["nodes/*/mesh"]),
    ("skins", &["nodes/*/skin"]),
    ("cameras", &["nodes/*/camera"]),
    (
        "materials",
        &[
            "meshes/*/primitives/*/material",
            "meshes/*/primitives/*/extensions/KHR_materials_variants/mappings/*/material",
        ],
    ),
    (
        "textures",
        &[
            "meshes/*/primitives/*/extensions/EXT_mesh_features/featureIds/*/texture/index",
            "extensions/EXT_structural_metadata/propertyTextures/*/properties/*/index",
        ],
    ),
    ("images", &["textures/*/source", "textures/*/extensions/*/source"]),
    ("samplers", &["textures/*/sampler"]),
    ("extensions/KHR_lights_punctual/lights", &["nodes/*/extensions/KHR_lights_punctual/light"]),
    (
        "extensions/KHR_materials_variants/variants",
        &["meshes/*/primitives/*/extensions/KHR_materials_variants/mappings/*/variants/*"],
    ),
    (
        "extensions/EXT_structural_metadata/propertyTables",
        &[
            "meshes/*/primitives/*/extensions/EXT_mesh_features/featureIds/*/propertyTable",
            "nodes/*/extensions/EXT_instance_features/featureIds/*/propertyTable",
        ],
    ),
    (
        "extensions/EXT_structural_metadata/propertyTextures",
        &["meshes/*/primitives/*/extensions/EXT_structural_metadata/propertyTextures/*"],
    ),
    (
        "extensions/EXT_structural_metadata/propertyAttributes",
        &["meshes/*/primitives/*/extensions/EXT_structural_metadata/propertyAttributes/*"],
    ),
];

impl<'a> Document<'a> {
    /// Whether its items can take new numbers. Any integer in an unknown extension may be one of them.
    pub fn can_be_renumbered(&self) -> bool {
        let mut found = BTreeSet::new();
        unknown_integers(&self.json, false, &mut found);
        found.is_empty()
    }

    /// Puts all that `other` holds after what this holds. `other` must be one that `can_be_renumbered`.
    ///
    /// Of two `asset`s, `scene`s or `extras` at the top, the first stays, but with the copyright of both.
    pub fn append(&mut self, mut other: Self) -> Result<()> {
        let mut moved = Vec::new();
        self.rename_clashes(&mut other.json);
        for (list, references) in LISTS {
            let count =
                list.split('/').fold(&self.json, |json, step| &json[step]).as_array().map_or(0, Vec::len);
            let mut shift = |index: &mut Value| {
                as_whole(index).into_iter().for_each(|old| *index = old.saturating_add(count).into());
            };
            if count > 0 {
                references.iter().for_each(|path| each_mut(&mut other.json, path, &mut shift));
                if list == "textures" {
                    each_mut(&mut other.json, "materials", &mut |it| each_texture(it, &mut shift));
                }
            }
        }
        for (list, _) in LISTS {
            each_mut(&mut other.json, list, &mut |items| moved.push((list, items.take())));
        }
        for (list, items) in moved {
            match (list.split('/').fold(&mut self.json, field), items) {
                (Value::Array(ours), Value::Array(theirs)) => ours.extend(theirs),
                (ours @ Value::Null, theirs) => *ours = theirs,
                _ => return Err(Error::invalid(format!("the {list} of a glTF are not an array"))),
            }
        }
        for (list, is_required) in [("extensionsUsed", false), ("extensionsRequired", true)] {
            other
                .list(list)
                .iter()
                .filter_map(Value::as_str)
                .for_each(|name| self.declare(name, is_required));
        }
        if let Some(extensions @ Value::Object(_)) = json::remove(&mut other.json, "extensions") {
            unite(field(&mut self.json, "extensions"), extensions)?;
        }
        self.add_copyright(other.json["asset"]["copyright"].as_str().unwrap_or_default());
        if let Some(extras) = json::remove(&mut other.json, "extras") {
            json::object(&mut self.json).entry("extras").or_insert(extras);
        }
        self.data.append(&mut other.data);
        self.other_chunks.append(&mut other.other_chunks);
        self.is_pruned |= other.is_pruned;
        Ok(())
    }

    /// Clients read it as a list of credits with semicolons between them.
    fn add_copyright(&mut self, theirs: &str) {
        let ours = self.json["asset"]["copyright"].as_str().unwrap_or_default();
        let mut seen = BTreeSet::from([""]);
        let all: Vec<_> =
            ours.split(';').chain(theirs.split(';')).filter(|it| seen.insert(it.trim())).collect();
        if !all.is_empty() {
            let all = all.join(";");
            *field(field(&mut self.json, "asset"), "copyright") = all.into();
        }
    }

    /// Gives new ids to the enums and classes of `other` whose ids mean something else here.
    fn rename_clashes(&self, other: &mut Value) {
        let ours = &self.json["extensions"][METADATA]["schema"];
        let Some(theirs) = json::extension_mut(other, METADATA).filter(|_| ours.is_object()) else { return };
        let users = ["propertyTables/*/class", "propertyTextures/*/class", "propertyAttributes/*/class"];
        for (kind, users) in [("enums", &["schema/classes/*/properties/*/enumType"][..]), ("classes", &users)]
        {
            let own = theirs["schema"][kind].clone();
            let clashes =
                json::fields(&own).filter(|(id, it)| ours[kind].get(id).is_some_and(|ours| ours != *it));
            for (id, definition) in clashes {
                let mut free = (2usize..).map(|number| format!("{id}_{number}"));
                let new =
                    free.find(|new| ours[kind][new].is_null() && own[new].is_null()).unwrap_or_default();
                let definitions = field(field(theirs, "schema"), kind);
                json::remove(definitions, id);
                *field(definitions, &new) = definition.clone();
                for path in users {
                    each_mut(theirs, path, &mut |user| {
                        if user == id {
                            *user = new.as_str().into();
                        }
                    });
                }
            }
        }
        for label in ["id", "name", "description", "version"].into_iter().filter(|it| !ours[it].is_null()) {
            theirs.get_mut("schema").and_then(|schema| json::remove(schema, label));
        }
    }
}

/// Visits the index of each texture that materials use. In every extension, its field's name ends in `Texture`.
fn each_texture(value: &mut Value, visit: &mut dyn FnMut(&mut Value)) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| each_texture(item, visit)),
        Value::Object(fields) => {
            for (name, inner) in fields.iter_mut().filter(|(name, _)| *name != "extras") {
                if name.ends_with("Texture") {
                    each_mut(inner, "index", visit);
                }
                each_texture(inner, visit);
            }
        }
        _ => {}
    }
}

/// Adds the fields of `theirs`, at every depth, unless the two disagree.
fn unite(ours: &mut Value, theirs: Value) -> Result<()> {
    match (ours, theirs) {
        (_, Value::Null) => {}
        (ours @ Value::Null, theirs) => *ours = theirs,
        (ours @ Value::Object(_), Value::Object(fields)) => {
            fields.into_iter().try_for_each(|(name, theirs)| unite(field(ours, &name), theirs))?;
            if !ours["schema"].is_null() && !ours["schemaUri"].is_null() {
                return Err(Error::unsupported("the glTFs in it have schemas that cannot be joined"));
            }
        }
        (ours, theirs) if *ours == theirs => {}
        _ => return Err(Error::unsupported("the glTFs in it have extensions that cannot be joined")),
    }
    Ok(())
}
