//! The conformance level that a manifest reaches. It grades what is recorded, not whether that is true.

use serde::Serialize;
use serde_json::Value;

use super::integrity::Recorded;
use super::{Asset, Manifest, is_blank, path, schema};
use crate::base::Key;
use crate::container::Entry;

/// The fields that each level adds, but for those that depend on the assets.
const FIELDS: [&[&str]; 3] = [
    &["container_version", "packer", "project.title"],
    &[
        "provenance.capture_date",
        "provenance.capture_device",
        "provenance.operator",
        "provenance.processing_software",
        "quality_metrics.tier",
    ],
    &[
        "project.license",
        "provenance.operator_orcid",
        "archival_record.ids",
        "archival_record.creation",
        "archival_record.rights",
        "archival_record.coverage",
        "preservation.significant_properties",
    ],
];

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Grade {
    /// From 0 to 3.
    pub level: u8,
    /// The paths of what the next level lacks.
    pub missing: Vec<String>,
}

impl Grade {
    pub fn of(manifest: &Manifest, entries: &[Entry]) -> Self {
        let mut assets = manifest.assets();
        assets.retain(|asset| !asset.files(entries).is_empty());
        for (level, fields) in (0..).zip(FIELDS) {
            let mut missing = lacking(manifest, fields);
            match level {
                0 if !assets.iter().any(Asset::is_3d) => missing.extend(lacking_asset(manifest)),
                1 => missing.extend(lacking_hashes(manifest, &assets, entries)),
                2 => missing.extend(lacking_formats(manifest, &assets)),
                _ => {}
            }
            if !missing.is_empty() {
                return Self { level, missing };
            }
        }
        Self { level: 3, missing: Vec::new() }
    }

    /// That of an archive whose manifest cannot be read.
    pub fn unreadable() -> Self {
        Self { level: 0, missing: vec![Key::MANIFEST.to_string()] }
    }

    /// What the next level needs, as a sentence. `None` at the top.
    pub fn advice(&self) -> Option<String> {
        let explained = self.missing.iter().map(|path| match (path.as_str(), self.level) {
            ("data_entries", 0) => "data_entries (a splat scene, a mesh or a point cloud)",
            ("data_entries", _) => "data_entries (a mesh or a point cloud in GLB or E57)",
            (path, _) => path,
        });
        let all = explained.collect::<Vec<_>>().join(", ");
        (!all.is_empty()).then(|| format!("level {} needs {all}", self.level + 1))
    }
}

/// Those of `paths` that are absent, blank or of the wrong type.
fn lacking(manifest: &Manifest, paths: &[&str]) -> Vec<String> {
    let has = |path: &str| {
        let (value, kind) =
            (manifest.get(path), path::parse(path).ok().and_then(|steps| schema::type_at(&steps)));
        let is_named = |software: &Value| software["name"].is_string() && !is_blank(&software["name"]);
        match value {
            Value::Array(items) if path.ends_with("processing_software") => items.iter().any(is_named),
            _ => kind.is_some_and(|kind| kind.fits(value)) && !is_blank(value),
        }
    };
    paths.iter().filter(|path| !has(path)).map(|path| path.to_string()).collect()
}

fn lacking_asset(manifest: &Manifest) -> Option<String> {
    let listed = manifest.assets().into_iter().find(Asset::is_3d);
    Some(listed.map_or("data_entries".into(), |asset| asset.path() + ".file_name"))
}

fn lacking_hashes(manifest: &Manifest, assets: &[Asset], entries: &[Entry]) -> Vec<String> {
    if is_blank(manifest.get("integrity")) {
        return vec!["integrity".into()];
    }
    let mut missing =
        lacking(manifest, &["integrity.algorithm", "integrity.manifest_hash", "integrity.assets"]);
    if missing.is_empty() {
        let Some(recorded) = Recorded::of(manifest) else { return vec!["integrity.algorithm".into()] };
        let files = assets.iter().flat_map(|asset| asset.files(entries));
        let bare = files.filter(|entry| recorded.lacks(&entry.key));
        missing.extend(bare.map(|entry| path::child("integrity.assets", &entry.key)));
    }
    missing
}

fn lacking_formats(manifest: &Manifest, assets: &[Asset]) -> Vec<String> {
    const REGISTRY: &str = "preservation.format_registry";
    let mut missing = lacking(manifest, &[REGISTRY]);
    if missing.is_empty() {
        for extension in assets.iter().filter(|asset| asset.is_3d()).map(Asset::extension) {
            let (id, path) = (&manifest.get(REGISTRY)[&extension], path::child(REGISTRY, &extension));
            if (!id.is_string() || is_blank(id)) && !missing.contains(&path) {
                missing.push(path);
            }
        }
    }
    let is_standard = |asset: &Asset| {
        matches!(asset.role.as_str(), "mesh" | "pointcloud")
            && matches!(asset.extension().as_str(), "glb" | "e57")
    };
    if !assets.iter().any(is_standard) {
        missing.push("data_entries".into());
    }
    missing
}
