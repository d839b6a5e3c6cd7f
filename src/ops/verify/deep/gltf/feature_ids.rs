//! The ids of features: `EXT_mesh_features`, `EXT_instance_features`, and the `_BATCHID` of a b3dm.

use std::collections::HashSet;

use serde_json::Value;

use super::super::report::{At, Report};
use super::data::{amount, primitives};
use super::meshes::Meshes;
use super::textures::{Channels, NEAREST, require_coordinates};
use crate::formats::gltf::extensions::{INSTANCE_FEATURES, INSTANCING, MESH_FEATURES, METADATA};
use crate::formats::gltf::json::{as_whole, extension, fields, list};
use crate::formats::gltf::{Accessor, Document, Shape};

const CODE: &str = "feature-id";

/// The extensions have the right shape.
pub fn check(meshes: &Meshes<'_>, channels: &mut Channels<'_>, at: &At<'_>, report: &mut Report) {
    let document = meshes.document;
    for (mesh, number, primitive) in primitives(document) {
        for (index, set) in list(&primitive["extensions"][MESH_FEATURES], "featureIds").iter().enumerate() {
            let path = format!("primitives/{number}/extensions/{MESH_FEATURES}/featureIds/{index}");
            let of_mesh = at.item("meshes", mesh);
            let at = &of_mesh.field(&path);
            let Some(texture) = set.get("texture").filter(|it| it.is_object()) else {
                check_attribute(meshes, primitive, set, at, report);
                continue;
            };
            require_coordinates(primitive, texture, &at.field("texture"), report);
            if let Some(texels) = channels.read(texture, &[NEAREST], &at.field("texture"), report) {
                let id = |bytes: Vec<u8>| bytes.iter().rfold(0.0, |id, &byte| id * 256.0 + f64::from(byte));
                check_ids(texels.map(id), set, document, at, report);
            }
        }
    }
    for (index, node) in document.list("nodes").iter().enumerate() {
        let Some(features) = extension(node, INSTANCE_FEATURES) else { continue };
        let of_node = at.item("nodes", index);
        let at = &of_node.member("extensions", INSTANCE_FEATURES);
        let Some(instances) = extension(node, INSTANCING) else {
            report.error("field-conflict", at, format_args!("it is only for a node with {INSTANCING}"));
            continue;
        };
        for (index, set) in list(features, "featureIds").iter().enumerate() {
            check_attribute(meshes, instances, set, &at.item("featureIds", index), report);
        }
    }
}

/// `owner` has the attributes of vertices or instances. With no attribute, the id of each is its number.
fn check_attribute(meshes: &Meshes<'_>, owner: &Value, set: &Value, at: &At<'_>, report: &mut Report) {
    let Some(number) = as_whole(&set["attribute"]) else {
        let count =
            fields(&owner["attributes"]).find_map(|(_, it)| meshes.accessor(it)).map_or(0, Accessor::count);
        if count != amount(set, "featureCount") {
            let message = format_args!(
                "with no attribute or texture, it must be {count}: one for each vertex or instance"
            );
            report.error("feature-count", &at.field("featureCount"), message);
        }
        let is_null = |id| as_whole(&set["nullFeatureId"]) == Some(id);
        return check_row(
            (0..count).rev().find(|&id| !is_null(id)).map(|id| id as u64),
            set,
            meshes.document,
            at,
            report,
        );
    };
    let (name, of_attribute) = (format!("_FEATURE_ID_{number}"), &at.field("attribute"));
    if number > 0 && owner["attributes"].get(format!("_FEATURE_ID_{}", number - 1)).is_none() {
        report.error(
            CODE,
            of_attribute,
            "the attributes of feature ids must be numbered from 0, with no gap",
        );
    }
    match meshes.accessor(&owner["attributes"][&name]) {
        None => report.error("field-target", of_attribute, format_args!("there is no attribute {name}")),
        Some(ids) if ids.shape() != Shape::Scalar || ids.normalized => {
            report.error(CODE, of_attribute, format_args!("{name} must be a SCALAR that is not normalized"));
        }
        Some(ids) if report.afford(ids.count(), at) => {
            check_ids(ids.iter().map(|[id]| id), set, meshes.document, at, report);
        }
        Some(_) => {}
    }
}

fn is_id(number: f64) -> bool {
    number == f64::from(number as u32)
}

fn check_ids(
    ids: impl Iterator<Item = f64>,
    set: &Value,
    document: &Document<'_>,
    at: &At<'_>,
    report: &mut Report,
) {
    let (null, mut last, mut distinct) = (set["nullFeatureId"].as_f64(), None, HashSet::new());
    for id in ids.filter(|&id| last.replace(id) != Some(id) && Some(id) != null) {
        if !is_id(id) {
            return report.error(
                CODE,
                at,
                format_args!("{id} is no feature id, which is an integer from 0 up"),
            );
        }
        distinct.insert(id as u32);
    }
    if distinct.len() > amount(set, "featureCount") {
        let message = format_args!("there are {} different ids; raise it", distinct.len());
        report.error("feature-count", &at.field("featureCount"), message);
    }
    check_row(distinct.into_iter().max().map(u64::from), set, document, at, report);
}

/// The greatest id must be a row of the set's property table.
fn check_row(last: Option<u64>, set: &Value, document: &Document<'_>, at: &At<'_>, report: &mut Report) {
    let Some((last, table)) = last.zip(as_whole(&set["propertyTable"])) else { return };
    let rows = amount(&document.json["extensions"][METADATA]["propertyTables"][table], "count");
    if last >= rows as u64 {
        report.error(
            CODE,
            &at.field("propertyTable"),
            format_args!("it has {rows} rows, and a feature has the id {last}"),
        );
    }
}

/// The glTF of a b3dm that has so many batches.
pub fn check_batch_ids(document: &Document<'_>, batches: usize, at: &At<'_>, report: &mut Report) {
    let mut seen = HashSet::new();
    for (mesh, number, primitive) in primitives(document) {
        let of_mesh = at.item("meshes", mesh);
        let at = &of_mesh.item("primitives", number);
        // The second is its name from before 1.0.
        let named = ["_BATCHID", "BATCHID"]
            .into_iter()
            .find_map(|it| Some((it, as_whole(&primitive["attributes"][it])?)));
        let Some((name, index)) = named else {
            if batches > 0 {
                let message = "it has no _BATCHID, so it belongs to none of the tile's features; add one";
                report.warn("batch-id-missing", &at.field("attributes"), message);
            }
            continue;
        };
        let at = &at.member("attributes", name);
        // Clients ignore the ids of a tile that has no batches.
        let ids = (batches > 0 && seen.insert(index))
            .then(|| report.catch(CODE, at, document.accessor_of_width(index, 1)));
        let is_batch = |id: f64| is_id(id) && (id as usize) < batches;
        if let Some([id]) = ids.flatten().and_then(|ids| ids.iter().find(|&[id]| !is_batch(id))) {
            report.error(CODE, at, format_args!("{id} is none of the tile's {batches} batches"));
        }
    }
}
