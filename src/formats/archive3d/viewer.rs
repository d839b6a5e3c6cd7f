//! What the reference viewer, Vitrine3D, shows of an archive: only the first asset of each role, if it can.

use super::{Asset, Manifest};
use crate::base::Finding;

/// Whether the viewer reads files of that role and extension.
pub fn can_show(role: &str, extension: &str) -> bool {
    match role {
        "mesh" => matches!(extension, "glb" | "gltf" | "obj" | "stl" | "drc"),
        "pointcloud" => extension == "e57",
        _ => role == "scene",
    }
}

/// A warning for each asset that an earlier one hides, or else one if nothing at all is shown.
pub fn warnings(manifest: &Manifest) -> Vec<Finding> {
    let mut assets = manifest.assets();
    assets.retain(Asset::is_3d);
    assets.sort_by(|a, b| a.key.cmp(&b.key));
    let is_shown = |asset: &Asset| can_show(&asset.role, &asset.extension());
    let name = |asset: &Asset| {
        let original = manifest.root["data_entries"][&asset.key]["original_name"].as_str();
        original.unwrap_or(&asset.file_name).to_string()
    };
    let roles = || assets.chunk_by(|a, b| a.role == b.role);
    let is_blank = !roles().any(|same| is_shown(&same[0]));
    let hidden = roles().filter(|same| !is_shown(&same[0])).filter_map(|same| {
        let (first, better) = (name(&same[0]), name(same.iter().find(|asset| is_shown(asset))?));
        let (role, shown) = (
            if same[0].role == "mesh" { "mesh" } else { "point cloud" },
            match is_blank {
                true => "nothing".into(),
                false => format!("neither '{first}' nor '{better}'"),
            },
        );
        Some(format!(
            "the reference viewer would show {shown}, since it tries only the first {role} and cannot read \
             '{first}'; give '{better}' before '{first}'"
        ))
    });
    let mut messages: Vec<_> = hidden.collect();
    if messages.is_empty() && is_blank && !assets.is_empty() {
        let has_ply = assets.iter().any(|asset| asset.role == "mesh" && asset.extension() == "ply");
        messages.push(format!(
            "the reference viewer would show nothing, since it reads only splats, a first mesh in GLB, glTF, \
             OBJ or STL, and a first point cloud in E57; {}",
            if has_ply {
                "`create --derive-glb` adds a GLB before a PLY mesh"
            } else {
                "give one of those first"
            }
        ));
    }
    messages.into_iter().map(|message| Finding::warning("not-viewable", message)).collect()
}
