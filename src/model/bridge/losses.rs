//! What a glTF has that A3D cannot hold.

use std::collections::BTreeSet;

use gltf::json::mesh::{Mode, Primitive, Semantic};
use gltf::json::validation::Checked::Valid;

use super::ID_HALVES;
use super::document::{Document, is_understood};
use crate::base::{Finding, text};

/// One warning for each kind of loss. `drawn` holds the meshes that the scene uses.
pub fn of(document: &Document, drawn: &BTreeSet<usize>) -> Vec<Finding> {
    let meshes = || drawn.iter().filter_map(|&mesh| document.meshes.get(mesh));
    let primitives = |test: &dyn Fn(&Primitive) -> bool| {
        (meshes().flat_map(|mesh| &mesh.primitives).filter(|it| test(it)).count(), "primitive", "primitives")
    };
    let having = |test: fn(&Semantic) -> bool| {
        primitives(&|it| it.attributes.keys().any(|key| matches!(key, Valid(semantic) if test(semantic))))
    };
    let in_mode = |modes: &[Mode]| primitives(&|it| modes.iter().any(|&mode| it.mode == Valid(mode)));
    let materials = |test: fn(&gltf::json::Material) -> bool| {
        (document.materials.iter().filter(|it| test(it)).count(), "material", "materials")
    };
    let labelled = document.nodes.iter().filter(|node| node.name.is_some() || node.extras.is_some()).count();
    let counted = [
        ("lost-textures", "textures", (document.textures.len(), "texture", "textures")),
        ("lost-textures", "texture coordinates", having(|it| matches!(it, Semantic::TexCoords(_)))),
        ("lost-normals", "normals", having(|it| matches!(it, Semantic::Normals | Semantic::Tangents))),
        ("lost-vertex-colors", "vertex colours", having(|it| matches!(it, Semantic::Colors(_)))),
        ("lost-attributes", "custom vertex attributes", having(|it| matches!(it, Semantic::Extras(_)))),
        ("lost-animation", "animation", (document.animations.len(), "animation", "animations")),
        ("lost-animation", "skins", (document.skins.len(), "skin", "skins")),
        ("lost-animation", "morph targets", primitives(&|it| it.targets.is_some())),
        ("lost-lines", "lines", in_mode(&[Mode::Lines, Mode::LineLoop, Mode::LineStrip])),
        ("lost-points", "points", in_mode(&[Mode::Points])),
        ("lost-cameras", "cameras", (document.cameras.len(), "camera", "cameras")),
        ("lost-material", "emissive colour", materials(|it| it.emissive_factor.0 != [0.0; 3])),
        ("lost-material", "double-sidedness", materials(|it| it.double_sided)),
        ("lost-names", "names or extras", (labelled, "node", "nodes")),
        ("lost-scenes", "further scenes", (document.scenes.len().saturating_sub(1), "scene", "scenes")),
        ("lost-meshes", "meshes outside the scene", (document.meshes.len() - drawn.len(), "mesh", "meshes")),
    ];
    let lost =
        |code, what: &str, which: String| Finding::warning(code, format!("A3D cannot hold {what} ({which})"));
    let counted = counted.into_iter().filter(|(.., (count, ..))| *count > 0);
    let mut losses: Vec<_> = counted
        .map(|(code, what, (n, one, many))| lost(code, what, text::count(n as u64, one, many)))
        .collect();

    let instancing = document.nodes.iter().filter_map(|node| node.extensions.instancing.as_ref());
    let mut custom: BTreeSet<_> =
        instancing.flat_map(|it| it.attributes.keys().map(String::as_str)).collect();
    custom.retain(|name| !["TRANSLATION", "ROTATION", "SCALE"].contains(name) && !ID_HALVES.contains(name));
    if !custom.is_empty() {
        losses.push(lost("lost-attributes", "custom instance attributes", text::some_of(custom)));
    }
    let extensions = document.extensions_used.iter().filter(|name| !is_understood(name));
    losses.extend(extensions.map(|name| lost("lost-extension", "the data of an extension", name.clone())));
    losses
}
