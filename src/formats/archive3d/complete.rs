//! The fields that a packer fills in for what is new in a manifest.

use std::collections::{HashMap, HashSet};

use serde_json::{Value, json};

use super::{Manifest, asset, is_blank, path};
use crate::base::Finding;

const NOTES: &str = "preservation.rendering_notes";
const SPLAT_NOTE: &str = "The scene's PLY file holds Gaussian splats in attributes that plain PLY readers do \
    not know, so it needs a splat renderer.";

/// Registers the formats of the assets with these keys. A value of the wrong type is left for `check` to report.
///
/// `ids` are the registry ids that the files' own bytes gave, by key.
pub fn assets(
    manifest: &mut Manifest,
    keys: &[String],
    ids: &HashMap<String, asset::RegistryId>,
) -> Vec<Finding> {
    let (keys, mut findings) = (keys.iter().collect::<HashSet<_>>(), Vec::new());
    for new in
        manifest.assets().into_iter().filter(|asset| keys.contains(&asset.key) && asset.role != "source")
    {
        let (extension, own) = (new.extension(), ids.get(&new.key));
        let at = format!("preservation.format_registry.{extension}");
        let id = own.map(|own| own.id).or_else(|| asset::pronom(&extension));
        if let Some(id) = id.filter(|_| is_blank(manifest.get(&at))) {
            path::set(&mut manifest.root, &at, id.into()).ok();
            if own.is_some_and(|own| own.is_nearest) {
                let message = format!("{at}: {id} is LAS 1.2, the nearest id known for this later version");
                findings.push(Finding::note("registry-id-nearest", message));
            }
        }
        let notes = manifest.get(NOTES).as_str().or(manifest.get(NOTES).is_null().then_some(""));
        if new.role == "scene"
            && extension == "ply"
            && let Some(notes) = notes.filter(|notes| !notes.to_lowercase().contains("splat"))
        {
            let notes = format!("{notes} {SPLAT_NOTE}");
            path::set(&mut manifest.root, NOTES, notes.trim_start().into()).ok();
        }
    }
    findings
}

/// Gives each annotation that is not among `old` an id and a camera, if it lacks them.
pub fn annotations(manifest: &mut Manifest, old: &[Value]) -> Vec<Finding> {
    let Some(Value::Array(all)) = manifest.root.get_mut("annotations") else { return Vec::new() };
    let old_ids: HashSet<_> = old.iter().filter_map(|it| it["id"].as_str()).collect();
    let ids: HashSet<_> =
        all.iter().chain(old).filter_map(|it| it["id"].as_str()).map(String::from).collect();
    let mut free_ids = (1..).map(|number| format!("anno_{number}")).filter(|id| !ids.contains(id));
    let is_old = |it: &Value| it["id"].as_str().map_or_else(|| old.contains(it), |id| old_ids.contains(id));
    let new = all.iter_mut().filter(|it| it.is_object() && !is_blank(it) && !is_old(it));
    new.filter_map(|annotation| {
        if is_blank(&annotation["id"]) {
            annotation["id"] = free_ids.next().into();
        }
        aim_camera(annotation)
    })
    .collect()
}

/// The reference viewer needs a camera. The default is one unit along Z, facing the annotation.
fn aim_camera(annotation: &mut Value) -> Option<Finding> {
    let position = annotation["position"].clone();
    let [x, y, z] = ["x", "y", "z"].map(|axis| position[axis].as_f64());
    let camera = json!({"x": x?, "y": y?, "z": z? + 1.0});
    let mut filled = Vec::new();
    for (name, point) in [("camera_position", camera), ("camera_target", position)] {
        if is_blank(&annotation[name]) {
            annotation[name] = point;
            filled.push(name);
        }
    }
    let message = format!("annotation {} is given a default {}", annotation["id"], filled.join(" and "));
    (!filled.is_empty()).then(|| Finding::note("camera-added", message))
}
