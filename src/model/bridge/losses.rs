//! What a glTF has that A3D cannot hold.

use std::collections::BTreeSet;

use serde_json::Value;

use super::{ID_HALVES, labels};
use crate::base::{Finding, text};
use crate::formats::gltf::extensions::{INSTANCING, QUANTIZATION, RTC};
use crate::formats::gltf::{Document, Mode, json};

/// Whether import acts on the extension.
pub fn is_understood(extension: &str) -> bool {
    [INSTANCING, QUANTIZATION, RTC].contains(&extension)
}

/// One warning for each kind of loss. `drawn` holds the meshes that the scene uses, and `named` the nodes
/// whose names instances have taken.
pub fn of(document: &Document<'_>, drawn: &BTreeSet<usize>, named: &BTreeSet<usize>) -> Vec<Finding> {
    let meshes = || drawn.iter().filter_map(|&mesh| document.list("meshes").get(mesh));
    let primitives = |test: &dyn Fn(&Value) -> bool| {
        let all = meshes().flat_map(|mesh| json::list(mesh, "primitives"));
        (all.filter(|it| test(it)).count(), "primitive", "primitives")
    };
    let having = |starts: &[&str]| {
        let is_one = |name: &str| starts.iter().any(|start| name.starts_with(start));
        primitives(&|it| json::fields(&it["attributes"]).any(|(name, _)| is_one(name)))
    };
    let in_mode = |modes: &[Mode]| primitives(&|it| Mode::of(it).is_ok_and(|mode| modes.contains(&mode)));
    let those = |one, many, test: fn(&Value) -> bool| {
        (document.list(many).iter().filter(|it| test(it)).count(), one, many)
    };
    let all = |one, many| those(one, many, |_| true);
    let glows = |it: &Value| json::list(it, "emissiveFactor").iter().any(|part| part.as_f64() != Some(0.0));
    let nodes = document.list("nodes").iter().enumerate();
    let unnamed = nodes.filter(|(at, node)| labels::name_of(node).is_some() && !named.contains(at)).count();
    let (scenes, unused) = (document.list("scenes").len(), document.list("meshes").len() - drawn.len());
    let counted = [
        ("lost-textures", "textures", all("texture", "textures")),
        ("lost-textures", "texture coordinates", having(&["TEXCOORD_"])),
        ("lost-normals", "normals", having(&["NORMAL", "TANGENT"])),
        ("lost-vertex-colors", "vertex colours", having(&["COLOR_"])),
        ("lost-attributes", "custom vertex attributes", having(&["_"])),
        ("lost-animation", "animation", all("animation", "animations")),
        ("lost-animation", "skins, so meshes are stored in their pose", all("skin", "skins")),
        (
            "lost-animation",
            "morph targets, so meshes are stored at their default weights",
            primitives(&|it| !it["targets"].is_null()),
        ),
        ("lost-lines", "lines", in_mode(&[Mode::Lines, Mode::LineLoop, Mode::LineStrip])),
        ("lost-points", "points", in_mode(&[Mode::Points])),
        ("lost-cameras", "cameras", all("camera", "cameras")),
        ("lost-material", "emissive colour", those("material", "materials", glows)),
        ("lost-material", "double-sidedness", those("material", "materials", |it| it["doubleSided"] == true)),
        ("lost-names", "the names of groups and other nodes without triangles", (unnamed, "node", "nodes")),
        ("lost-names", "extras other than an id", those("node", "nodes", labels::has_other_extras)),
        ("lost-scenes", "further scenes", (scenes.saturating_sub(1), "scene", "scenes")),
        ("lost-meshes", "meshes outside the scene", (unused, "mesh", "meshes")),
    ];
    let lost =
        |code, what: &str, which: String| Finding::warning(code, format!("A3D cannot hold {what} ({which})"));
    let counted = counted.into_iter().filter(|(.., (count, ..))| *count > 0);
    let mut losses: Vec<_> = counted
        .map(|(code, what, (n, one, many))| lost(code, what, text::count(n as u64, one, many)))
        .collect();

    let instancing = document.list("nodes").iter().filter_map(|node| json::extension(node, INSTANCING));
    let mut custom: BTreeSet<_> =
        instancing.flat_map(|it| json::fields(&it["attributes"]).map(|(name, _)| name.as_str())).collect();
    custom.retain(|name| !["TRANSLATION", "ROTATION", "SCALE"].contains(name) && !ID_HALVES.contains(name));
    if !custom.is_empty() {
        losses.push(lost("lost-attributes", "custom instance attributes", text::some_of(custom)));
    }
    let extensions =
        document.list("extensionsUsed").iter().filter_map(Value::as_str).filter(|name| !is_understood(name));
    losses.extend(extensions.map(|name| lost("lost-extension", "the data of an extension", name.into())));
    losses
}
