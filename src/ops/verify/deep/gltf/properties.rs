//! `EXT_structural_metadata`: a glTF's property tables, attributes and textures.

use std::collections::{BTreeSet, HashMap};

use serde_json::Value;

use super::super::metadata::entity::check_properties;
use super::super::metadata::schema::check_overrides;
use super::super::metadata::table;
use super::super::metadata::values::Values;
use super::super::report::{At, Report};
use super::data::{amount, primitives};
use super::meshes::Meshes;
use super::textures::{Channels, LINEAR, NEAREST, channels, require_coordinates};
use crate::formats::gltf::extensions::METADATA;
use crate::formats::gltf::json::{as_whole, extension, list};
use crate::formats::gltf::{Component, Document};
use crate::formats::metadata::{ComponentType, Element, Length, Property, Schema};

/// The types that a vertex attribute can have.
const OF_VERTICES: [(ComponentType, Component); 5] = [
    (ComponentType::I8, Component::I8),
    (ComponentType::U8, Component::U8),
    (ComponentType::I16, Component::I16),
    (ComponentType::U16, Component::U16),
    (ComponentType::F32, Component::F32),
];

/// The extension has the right shape. `top` is where the glTF starts.
pub fn check(
    meshes: &Meshes<'_>,
    channels: &mut Channels<'_>,
    schema: &Schema,
    top: &At<'_>,
    report: &mut Report,
) {
    let document = meshes.document;
    let (json, at) = (&document.json["extensions"][METADATA], &top.member("extensions", METADATA));
    let views =
        |index| Ok((document.view(index)?, amount(document.item("bufferViews", index)?, "byteOffset")));
    for (index, stated) in list(json, "propertyTables").iter().enumerate() {
        table::check(stated, schema, &views, &at.item("propertyTables", index), report);
    }
    for field in ["propertyAttributes", "propertyTextures"] {
        let users = users(document, field);
        for (index, stated) in list(json, field).iter().enumerate() {
            let users = users.get(&index).map_or(&[][..], Vec::as_slice);
            check_properties(
                stated,
                schema,
                &at.item(field, index),
                report,
                |stated, property, at, report| {
                    if check_overrides(stated, property, at, report) && report.afford(users.len() * 64, at) {
                        match (field, &property.as_stored_in(stated)) {
                            ("propertyTextures", property) => {
                                check_texture(stated, property, users, channels, at, report)
                            }
                            (_, property) => check_attribute(stated, property, users, meshes, at, report),
                        }
                    }
                },
            );
        }
    }
    for (index, node) in document.list("nodes").iter().enumerate() {
        let Some(own) = extension(node, METADATA) else { continue };
        let rows =
            as_whole(&own["propertyTable"]).map(|table| amount(&json["propertyTables"][table], "count"));
        if rows.is_some_and(|rows| amount(own, "index") >= rows) {
            let message = "its property table has no such row";
            report.error(
                "field-target",
                &top.item("nodes", index).member("extensions", METADATA).field("index"),
                message,
            );
        }
    }
}

/// The primitives that use each property attribute, or each property texture.
fn users<'a>(document: &'a Document<'_>, field: &str) -> HashMap<usize, Vec<&'a Value>> {
    let mut users = HashMap::<_, Vec<_>>::new();
    for (.., primitive) in primitives(document) {
        for index in list(&primitive["extensions"][METADATA], field).iter().filter_map(as_whole) {
            users.entry(index).or_default().push(primitive);
        }
    }
    users
}

fn check_attribute(
    stated: &Value,
    property: &Property,
    users: &[&Value],
    meshes: &Meshes<'_>,
    at: &At<'_>,
    report: &mut Report,
) {
    let numbers = property.numbers().filter(|_| property.length == Length::Single);
    let stored = numbers.and_then(|(own, width)| Some((OF_VERTICES.iter().find(|it| it.0 == own)?.1, width)));
    let Some((component, width)) = stored else {
        let message = "an attribute holds only numbers or an enum of 8 or 16 bits or FLOAT32, and no array";
        return report.error("metadata-storage", at, message);
    };
    let (name, of_name) = (stated["attribute"].as_str().unwrap_or_default(), &at.field("attribute"));
    let (mut values, mut numbers) = (Values::new(property), vec![0.0; width]);
    for index in users.iter().map(|it| as_whole(&it["attributes"][name])).collect::<BTreeSet<_>>() {
        let Some(accessor) = index.and_then(|index| meshes.accessors.get(index)) else {
            return report.error(
                "field-target",
                of_name,
                format_args!("a primitive that uses it has no attribute {name}"),
            );
        };
        if accessor.shape().width() != width {
            return report.error(
                "metadata-storage",
                of_name,
                format_args!("its accessor is a {}, unlike its property", accessor.shape().name()),
            );
        }
        if accessor.component() != component || accessor.normalized != property.is_normalized {
            report.warn(
                "metadata-storage",
                of_name,
                "its accessor and its property differ in componentType or normalized",
            );
        }
        if !report.afford(accessor.count() * accessor.element_size(), at) {
            return;
        }
        for element in 0..accessor.count() {
            numbers.iter_mut().enumerate().for_each(|(part, it)| *it = accessor.stored(element, part));
            values.add(&numbers);
        }
    }
    values.finish(stated, at, report);
}

fn check_texture(
    stated: &Value,
    property: &Property,
    users: &[&Value],
    textures: &mut Channels<'_>,
    at: &At<'_>,
    report: &mut Report,
) {
    users.iter().all(|primitive| report.passes(|report| require_coordinates(primitive, stated, at, report)));
    let size = match (property.count(), property.numbers()) {
        (Some(count), Some((component, width))) => count.saturating_mul(width * component.size()),
        (Some(count), None) if matches!(property.element, Element::Boolean) => count.div_ceil(8),
        _ => {
            return report.error(
                "metadata-storage",
                at,
                "a texture cannot hold strings or variable-length arrays",
            );
        }
    };
    if channels(stated).len() != size {
        let message = format_args!("there must be one for each of the {size} bytes of a value");
        return report.error("texture-channels", &at.field("channels"), message);
    }
    let texels = textures.read(stated, &[NEAREST, LINEAR], at, report);
    let Some((texels, (component, _))) = texels.zip(property.numbers()) else { return };
    let mut values = Values::new(property);
    for bytes in texels {
        values.add(&bytes.chunks_exact(component.size()).map(|it| component.float(it)).collect::<Vec<_>>());
    }
    values.finish(stated, at, report);
}
