//! The nodes, cameras and scenes of a glTF 1.0.

use glam::DVec3;
use serde_json::json;

use super::meshes::NewMesh;
use super::source::{Source, named};
use crate::base::Result;
use crate::formats::gltf::json::{self, list, numbers};
use crate::formats::gltf::{Document, scene};
use crate::geometry::Matrix;

/// Old nodes keep their order. One with several meshes gets children for them, which follow all the old.
pub fn add(source: &Source<'_>, document: &mut Document<'_>, meshes: &[Option<NewMesh>]) -> Result<()> {
    let (mut nodes, mut added, count) = (Vec::new(), Vec::new(), source.all("nodes").count());
    for (id, old) in source.all("nodes") {
        let has_matrix =
            numbers::<16>(old, "matrix")?.is_some() && scene::transform(old)? != Matrix::IDENTITY;
        let mut node =
            named(id, old, if has_matrix { &["matrix"] } else { &["translation", "rotation", "scale"] });
        source.link("cameras", old, &mut node, "camera")?;
        let mut children = source.numbers("nodes", old, "children")?;
        for id in list(old, "meshes") {
            let Some(NewMesh { number, origin }) = meshes[source.number("meshes", id)?] else { continue };
            let mut own = json!({"mesh": number});
            source.link("skins", old, &mut own, "skin")?;
            if origin != DVec3::ZERO {
                own["translation"] = origin.to_array().into();
            } else if node["mesh"].is_null() {
                json::fields(&own).for_each(|(name, value)| node[name] = value.clone());
                continue;
            }
            children.push((count + added.len()).into());
            added.push(own);
        }
        json::set_list(&mut node, "children", children);
        nodes.push(node);
    }
    nodes.append(&mut added);
    json::set_list(&mut document.json, "nodes", nodes);

    for (id, old) in source.all("cameras") {
        json::push(&mut document.json, "cameras", named(id, old, &["type", "perspective", "orthographic"]));
    }
    for (id, old) in source.all("scenes") {
        let mut scene = named(id, old, &[]);
        json::set_list(&mut scene, "nodes", source.numbers("nodes", old, "nodes")?);
        json::push(&mut document.json, "scenes", scene);
    }
    source.link("scenes", source.json, &mut document.json, "scene")
}
