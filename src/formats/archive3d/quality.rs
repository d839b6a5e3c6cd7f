//! The figures in `_meta.quality`, which describe one asset of each role.

use super::Manifest;

/// The field of a data entry that names the entry which it was made from.
pub const DERIVED_FROM: &str = "_derived_from";

/// Each role, with the name of its size and then those of its counts.
pub const FIGURES: [(&str, &[&str]); 3] = [
    ("scene", &["splat_file_size", "splat_count"]),
    ("mesh", &["mesh_file_size", "mesh_polygons", "mesh_vertices"]),
    ("pointcloud", &["pointcloud_file_size", "pointcloud_points"]),
];

pub fn path(name: &str) -> String {
    format!("_meta.quality.{name}")
}

/// The key of the first asset of a role that is not derived.
pub fn measured(manifest: &Manifest, role: &str) -> Option<String> {
    let is_original = |key: &String| manifest.root["data_entries"][key][DERIVED_FROM].is_null();
    let keys = manifest.assets().into_iter().filter(|it| it.role == role).map(|it| it.key);
    keys.filter(is_original).min_by(|a, b| (a.len(), a).cmp(&(b.len(), b)))
}
