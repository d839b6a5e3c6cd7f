//! A feature table: its semantics, and their values.

use std::collections::HashSet;

use glam::DVec3;
use serde_json::{Map, Value};

use super::super::checker::Checker;
use super::super::report::{At, Report};
use super::super::rule::Rule;
use super::super::text;
use super::shapes::{FEATURE_TABLE, IDS, REFERENCE, Semantic, semantics};
use crate::formats::cmpt::{DRACO, FeatureTable, NumberType, Numbers, Tables, Tile, TileType};
use crate::formats::gltf::Shape;
use crate::formats::gltf::json::{as_whole, fields, list};
use crate::geometry::octahedral;

/// How far a length may be from 1, or a cosine from 0.
const UNIT_SLACK: f64 = 0.01;

/// Gives the table if all in it can be read.
pub fn check<'a>(
    tile: &Tile<'a>,
    tables: &Tables<'a>,
    at: &At<'_>,
    report: &mut Report,
) -> Option<FeatureTable<'a>> {
    let json = match tables.feature_json.trim_ascii() {
        [] => Ok(Map::new().into()),
        text => text::parse(text, at, report),
    };
    let json = report.catch("table-invalid", at, json)?;
    // Plain `verify` warns of a header from before feature tables.
    if tables.legacy_batch_length.is_none()
        && !report.passes(|report| check_json(&json, tile.kind, at, report))
    {
        return None;
    }
    let table = report.catch("table-invalid", at, FeatureTable::read(tile))??;
    report.passes(|report| check_values(&table, at, report)).then_some(table)
}

/// Whether a reference to a binary body has the right shape. It must be aligned for its type, or else for `kind`.
pub fn check_reference(
    json: &Value,
    rule: &Rule,
    kind: Option<NumberType>,
    at: &At<'_>,
    report: &mut Report,
) -> bool {
    let is_sound = Checker::new(json, report).check(rule, json, at);
    let size = NumberType::stated(json, kind).map_or(1, NumberType::size);
    if as_whole(&json["byteOffset"]).is_some_and(|offset| offset % size != 0) {
        report.error(
            "data-unaligned",
            &at.field("byteOffset"),
            format_args!("it must be a multiple of {size}"),
        );
    }
    is_sound
}

/// What Draco has compressed must be in the table too, and have an id that is not `taken`.
pub fn check_compressed(table: &Value, taken: &mut HashSet<usize>, at: &At<'_>, report: &mut Report) {
    let at = &at.member("extensions", DRACO);
    for (name, id) in fields(&table["extensions"][DRACO]["properties"]) {
        if table.get(name).is_none() {
            report.error("field-target", &at.member("properties", name), "the table has no such property");
        }
        if as_whole(id).is_some_and(|id| !taken.insert(id)) {
            report.error(
                "field-repeated",
                &at.member("properties", name),
                "another property has this id too",
            );
        }
    }
}

fn check_json(json: &Value, kind: TileType, at: &At<'_>, report: &mut Report) {
    Checker::new(json, report).check(&FEATURE_TABLE, json, at);
    check_compressed(json, &mut HashSet::new(), at, report);
    let [global, each] = semantics(kind);
    let present = |all: &'static [Semantic]| all.iter().filter_map(|it| Some((it, json.get(it.0)?)));
    let mut needed = vec![global[0].0];
    if kind != TileType::B3dm
        && json.get("POSITION_QUANTIZED").is_none()
        && as_whole(&json[global[0].0]) != Some(0)
    {
        needed.push("POSITION");
    }
    needed.extend(present(each).flat_map(|(semantic, _)| semantic.3));
    for name in needed.into_iter().filter(|name| json.get(name).is_none()) {
        report.error("field-missing", &at.field(name), "it is missing; add it");
    }
    for (&(name, number, shape, _), value) in present(global) {
        let rule = match shape {
            _ if value.is_object() => {
                check_reference(value, &REFERENCE, Some(number), &at.field(name), report);
                continue;
            }
            Shape::Scalar => Rule::AtLeast(usize::from(name == "POINTS_LENGTH")),
            shape => Rule::Numbers(shape.width()),
        };
        if Checker::new(json, report).check(&rule, value, &at.field(name))
            && number == NumberType::U8
            && let Some(index) = list(json, name).iter().position(|it| as_whole(it).is_none_or(|it| it > 255))
        {
            report.error("field-value", &at.item(name, index), "it must be an integer from 0 to 255");
        }
    }
    for (&(name, number, ..), value) in present(each) {
        let rule = if name == "BATCH_ID" { &IDS } else { &REFERENCE };
        check_reference(value, rule, Some(number), &at.field(name), report);
    }
}

fn check_values(table: &FeatureTable<'_>, at: &At<'_>, report: &mut Report) {
    let [global, each] = semantics(table.kind);
    for &(name, number, shape, _) in global {
        let read = match shape {
            Shape::Scalar => table.global::<1>(name, number).map(drop),
            Shape::Vec3 => table.global::<3>(name, number).map(drop),
            _ => table.global::<4>(name, number).map(drop),
        };
        report.catch("table-invalid", &at.field(name), read);
    }
    let mut up = None;
    for &(name, number, shape, _) in each {
        let at = &at.field(name);
        let Some(Some(values)) = report.catch("table-invalid", at, table.array(name, number, shape)) else {
            continue;
        };
        if values.kind.is_float() && !values.components().all(f64::is_finite) {
            report.error("value-not-finite", at, "a value is NaN or infinite; export the tile again");
        } else if name == "BATCH_ID" {
            report.catch("feature-id", at, table.batch_ids());
        } else if name.starts_with("NORMAL") {
            let right_of = up.take().filter(|_| name.starts_with("NORMAL_RIGHT"));
            check_directions(&values, right_of.as_ref(), at, report);
            up = Some(values);
        }
    }
}

/// Each must have a length of 1, and be at a right angle to its `up`.
fn check_directions(values: &Numbers<'_>, up: Option<&Numbers<'_>>, at: &At<'_>, report: &mut Report) {
    let direction = |values: &Numbers<'_>, index| match values.shape {
        Shape::Vec3 => DVec3::from(values.vector(index)),
        _ => octahedral::decode(values.vector(index), 65535.0),
    };
    let is_odd = |&index: &usize| {
        (values.shape == Shape::Vec3 && (direction(values, index).length() - 1.0).abs() > UNIT_SLACK)
            || up.is_some_and(|up| direction(up, index).dot(direction(values, index)).abs() > UNIT_SLACK)
    };
    if let Some(index) = (0..values.count()).find(is_odd) {
        let square = if up.is_some() { " at a right angle to its up" } else { "" };
        report.warn(
            "normal-invalid",
            at,
            format_args!("number {index} is no unit vector{square}; correct it"),
        );
    }
}
