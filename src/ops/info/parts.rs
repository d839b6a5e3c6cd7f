//! What `info` adds for one tile: its tables, and a summary of its glTF.

use serde::Serialize;
use serde_json::Value;

use crate::base::json::{decode_text, explain_syntax};
use crate::base::{Finding, Job, Result};
use crate::formats::cmpt::{self, BatchTable, FeatureTable, Gltf, Tile, TileType};
use crate::formats::gltf::extensions::METADATA;
use crate::formats::gltf::json::{as_whole, fields, list};
use crate::formats::gltf::json_and_body;

/// A tile that is no Composite, or a glTF.
#[derive(Clone, Debug, Default, Serialize)]
pub struct PartInfo {
    /// Its index in each Composite on the way to it.
    pub path: Vec<u32>,
    pub feature_table: Option<Value>,
    pub batch_table: Option<TableInfo>,
    pub gltf: Option<GltfInfo>,
}

#[derive(Clone, Debug, Serialize)]
pub struct TableInfo {
    pub rows: usize,
    pub properties: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct GltfInfo {
    pub version: Option<String>,
    pub generator: Option<String>,
    pub meshes: usize,
    pub primitives: usize,
    pub vertices: usize,
    pub materials: usize,
    pub images: usize,
    pub extensions: Vec<String>,
    pub property_tables: Vec<TableInfo>,
}

/// A part that cannot be read is left out, with a warning.
pub fn of(file: &[u8], job: &Job) -> Vec<PartInfo> {
    let mut parts = Vec::new();
    if TileType::of(file).is_none() {
        parts.push(of_gltf(file).map(|gltf| PartInfo { gltf: Some(gltf), ..PartInfo::default() }));
    } else if let Err(fault) = cmpt::walk(file, |path, tile| {
        parts.extend((tile.kind != TileType::Cmpt).then(|| of_tile(path, &tile)));
        Ok(())
    }) {
        parts.push(Err(fault.into()));
    }
    if let Some(Err(error)) = parts.iter().find(|part| part.is_err()) {
        job.note(Finding::warning("part-unread", format!("a part is not described: {}", error.cause())));
    }
    parts.into_iter().flatten().collect()
}

fn of_tile(path: &[u32], tile: &Tile<'_>) -> Result<PartInfo> {
    let features = FeatureTable::read(tile)?;
    let batches = features.as_ref().map(BatchTable::read).transpose()?.filter(|it| !it.columns.is_empty());
    let batch_table = batches.map(|table| TableInfo {
        rows: table.count,
        properties: table.columns.into_iter().map(|(name, _)| name).collect(),
    });
    let gltf = match tile.gltf()? {
        Some(Gltf::Glb(glb)) => Some(of_gltf(glb)?),
        _ => None,
    };
    Ok(PartInfo { path: path.to_vec(), feature_table: features.map(|it| it.json), batch_table, gltf })
}

/// From its JSON alone. glTF 1.0 has objects where 2.0 has arrays.
fn of_gltf(file: &[u8]) -> Result<GltfInfo> {
    let text = decode_text(json_and_body(file)?.0)?;
    let text = text.trim_end_matches('\0');
    let json: Value = serde_json::from_str(text).map_err(|error| explain_syntax(text, &error))?;
    let items = |name: &str| list(&json, name).iter().chain(fields(&json[name]).map(|(_, it)| it));
    let primitives = || items("meshes").flat_map(|mesh| list(mesh, "primitives"));
    let vertices = primitives().filter_map(|primitive| {
        let (all, position) = (&json["accessors"], &primitive["attributes"]["POSITION"]);
        as_whole(&position.as_str().map_or_else(|| all.get(as_whole(position)?), |id| all.get(id))?["count"])
    });
    let tables = list(&json["extensions"][METADATA], "propertyTables").iter().map(|table| TableInfo {
        rows: as_whole(&table["count"]).unwrap_or(0),
        properties: fields(&table["properties"]).map(|(id, _)| id.clone()).collect(),
    });
    let text = |value: &Value| value.as_str().map(String::from);
    Ok(GltfInfo {
        version: text(&json["asset"]["version"]),
        generator: text(&json["asset"]["generator"]),
        meshes: items("meshes").count(),
        primitives: primitives().count(),
        vertices: vertices.fold(0, usize::saturating_add),
        materials: items("materials").count(),
        images: items("images").count(),
        extensions: list(&json, "extensionsUsed").iter().filter_map(text).collect(),
        property_tables: tables.collect(),
    })
}
