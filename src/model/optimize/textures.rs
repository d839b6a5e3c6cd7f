//! Which images of a glTF may change, and changing those that lie inside it.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::Value;

use super::kept::in_place;
use super::settings::Settings;
use super::shrink::shrink_image;
use crate::base::Result;
use crate::formats::gltf::extensions::{TECHNIQUES, is_about_appearance};
use crate::formats::gltf::{Document, data_uri, json};

/// The textures and images that some JSON refers to.
#[derive(Default)]
struct Uses {
    by_materials: HashSet<usize>,
    textures_as_data: HashSet<usize>,
    images_as_data: HashSet<usize>,
}

impl Uses {
    /// `is_data` inside any extension that is not known to be about appearance.
    fn collect(&mut self, value: &Value, is_data: bool) {
        value.as_array().into_iter().flatten().for_each(|item| self.collect(item, is_data));
        for (name, field) in json::fields(value) {
            match (name.as_str(), is_data) {
                ("extras", _) => continue,
                ("extensions", _) => {
                    for (name, extension) in json::fields(field) {
                        self.collect(
                            extension,
                            is_data || !(is_about_appearance(name) || name == TECHNIQUES),
                        );
                    }
                    continue;
                }
                ("index", false) => self.by_materials.extend(json::as_whole(field)),
                ("index" | "texture", true) => self.textures_as_data.extend(json::as_whole(field)),
                ("image" | "source", true) => self.images_as_data.extend(json::as_whole(field)),
                _ => {}
            }
            self.collect(field, is_data);
        }
    }
}

/// For each image, whether it holds feature ids or properties, or may: only a material's images surely do not.
pub fn are_data(document: &Document<'_>) -> Vec<bool> {
    let mut uses = Uses::default();
    uses.collect(&document.json, false);
    let mut shown = HashSet::new();
    for (at, texture) in document.list("textures").iter().enumerate() {
        let sources = json::fields(&texture["extensions"]).map(|(_, it)| it).chain([texture]);
        let sources = sources.filter_map(|it| json::as_whole(&it["source"]));
        if uses.textures_as_data.contains(&at) {
            uses.images_as_data.extend(sources);
        } else if uses.by_materials.contains(&at) {
            shown.extend(sources);
        }
    }
    (0..document.list("images").len())
        .map(|at| !shown.contains(&at) || uses.images_as_data.contains(&at))
        .collect()
}

/// Shrinks the images in buffer views and `data:` URIs, and gives their number.
pub fn shrink_inside(document: &mut Document<'_>, settings: &Settings) -> Result<u64> {
    let (mut changed, mut new_views) = (0, HashMap::new());
    for (at, _) in are_data(document).into_iter().enumerate().filter(|(_, is_data)| !is_data) {
        let mut shrink = || {
            let image = document.item("images", at)?;
            if let Some(view) = json::whole(image, "bufferView")? {
                if let Entry::Vacant(entry) = new_views.entry(view) {
                    let new = shrink_image(document.view(view)?, settings)?;
                    entry.insert(new.map(|bytes| replace_view(document, view, bytes)));
                }
                return Ok(new_views[&view].map(|new| ("bufferView", Value::from(new))));
            }
            let uri = image["uri"].as_str().unwrap_or_default();
            let Some(old) = data_uri(uri).transpose()? else { return Ok(None) };
            let kind = uri.split([';', ',']).next().unwrap_or_default();
            let new = shrink_image(&old, settings)?;
            Ok(new.map(|bytes| ("uri", format!("{kind};base64,{}", STANDARD.encode(bytes)).into())))
        };
        if let Some((name, value)) = shrink().map_err(|error| in_place(error, "image", at))? {
            document.json["images"][at][name] = value;
            changed += 1;
        }
    }
    Ok(changed)
}

/// A new view with the name and extras of `old`, which something else may still need.
fn replace_view(document: &mut Document<'_>, old: usize, bytes: Vec<u8>) -> usize {
    let new = document.add_view(bytes);
    for name in ["name", "extras"] {
        if let Some(value) = document.json["bufferViews"][old].get(name).cloned() {
            document.json["bufferViews"][new][name] = value;
        }
    }
    new
}
