//! A batch table, with its hierarchy.

use serde::de::IgnoredAny;
use serde_json::Value;

use super::super::checker::Checker;
use super::super::report::{At, Report};
use super::super::rule::Rule;
use super::super::text::{self, Reader};
use super::feature::{check_compressed, check_reference};
use super::shapes::{BATCH_TABLE, COLUMN, IDS};
use crate::formats::cmpt::{
    BatchTable, Column, DRACO, FeatureTable, HIERARCHY, NumberType, Tables, batch_rows,
};
use crate::formats::gltf::json::{as_whole, fields, list};

const OTHER_FIELDS: [&str; 3] = ["extensions", "extras", "HIERARCHY"];

pub fn check(
    features: &FeatureTable<'_>,
    tables: &Tables<'_>,
    at: &At<'_>,
    report: &mut Report,
) -> Option<()> {
    let body = tables.batch_binary;
    let text =
        report.catch("table-invalid", at, text::unpadded(tables.batch_json)).filter(|it| !it.is_empty())?;
    let raw = report.catch("table-invalid", at, text::raw_fields(&text))?;
    text::check_names(&text, at, report);
    // The items of a column are only counted.
    let outline = |name: &str, text: &str| match text.starts_with('[') && !OTHER_FIELDS.contains(&name) {
        true => {
            (Value::Array(Vec::new()), serde_json::from_str(text).ok().map(|it: Vec<IgnoredAny>| it.len()))
        }
        false => (Reader(text).value(), None),
    };
    let (json, lengths): (serde_json::Map<_, _>, Vec<_>) = raw
        .iter()
        .map(|(name, text)| (name, outline(name, text.get())))
        .map(|(name, (it, length))| ((name.clone(), it), length))
        .unzip();
    let json = Value::Object(json);

    let before = report.errors;
    Checker::new(&json, report).check(&BATCH_TABLE, &json, at);
    let of_features =
        fields(&features.json["extensions"][DRACO]["properties"]).filter_map(|(_, id)| as_whole(id));
    check_compressed(&json, &mut of_features.collect(), at, report);
    let compressed = &json["extensions"][DRACO]["properties"];
    let rows = report.catch("table-invalid", at, batch_rows(features))?;
    for ((name, column), length) in fields(&json).zip(lengths) {
        let at = &at.member("", name);
        if compressed.get(name).is_some() {
            Checker::new(&json, report).check(&COLUMN, column, at);
        } else if !OTHER_FIELDS.contains(&name.as_str()) {
            check_column(column, length, rows, body, at, report);
        }
    }
    let hierarchies = [
        (&json["HIERARCHY"], at.field("HIERARCHY")),
        (&json["extensions"][HIERARCHY], at.member("extensions", HIERARCHY)),
    ];
    let hierarchy = hierarchies.into_iter().find(|(it, _)| it.is_object());
    if let Some((json, at)) = hierarchy.as_ref().filter(|_| report.errors == before) {
        check_hierarchy(json, body, at, report);
    }
    // The reader finds the rest: Draco data that does not fit, and parents that are absent or go in a circle.
    if report.errors == before && (hierarchy.is_some() || compressed.is_object()) {
        let at = hierarchy.as_ref().map_or(at, |(_, at)| at);
        let table = report.catch("table-invalid", at, BatchTable::read(features))?;
        check_class_lengths(table.other_fields.get("extensions")?.get(HIERARCHY)?, at, report);
    }
    Some(())
}

/// `length` is that of a JSON array. It must have `least` rows, unless a `usual` number allows more.
fn check_column(
    json: &Value,
    length: Option<usize>,
    (least, usual): (usize, Option<usize>),
    body: &[u8],
    at: &At<'_>,
    report: &mut Report,
) {
    match length {
        Some(length) if usual.is_some() && length >= least => {}
        Some(length) => Checker::new(json, report).length(length, least, at),
        None if check_reference(json, &COLUMN, None, at, report) => {
            report.catch("data-range", at, Column::binary(json, body, least));
        }
        None => {}
    }
}

fn check_hierarchy(json: &Value, body: &[u8], at: &At<'_>, report: &mut Report) {
    for (index, class) in list(json, "classes").iter().enumerate() {
        let (rows, at) = (as_whole(&class["length"]).unwrap_or(0), at.item("classes", index));
        for (name, column) in fields(&class["instances"]) {
            check_column(
                column,
                column.as_array().map(Vec::len),
                (rows, None),
                body,
                &at.member("instances", name),
                report,
            );
        }
    }
    let instances = as_whole(&json["instancesLength"]);
    let parents = match &json["parentCounts"] {
        Value::Null => instances,
        counts => counts
            .as_array()
            .and_then(|all| all.iter().try_fold(0usize, |sum, it| sum.checked_add(as_whole(it)?))),
    };
    for (field, proper) in [("classIds", instances), ("parentCounts", instances), ("parentIds", parents)] {
        match (&json[field], &at.field(field)) {
            (Value::Null, _) => {}
            (ids @ Value::Array(items), at) => {
                let mut checker = Checker::new(json, report);
                checker.check(&Rule::Array(&Rule::AtLeast(0)), ids, at);
                checker.length(items.len(), proper.unwrap_or(items.len()), at);
            }
            (ids, at) => drop(check_reference(ids, &IDS, Some(NumberType::U16), at, report)),
        }
    }
}

/// `json` is the hierarchy with its `classIds` in place.
fn check_class_lengths(json: &Value, at: &At<'_>, report: &mut Report) {
    let mut counts = vec![0; list(json, "classes").len()];
    for class in list(json, "classIds").iter().filter_map(as_whole) {
        counts.get_mut(class).into_iter().for_each(|count| *count += 1);
    }
    for (index, (class, count)) in list(json, "classes").iter().zip(counts).enumerate() {
        if as_whole(&class["length"]) != Some(count) {
            let message = format_args!("it must be {count}, as often as classIds names the class");
            report.error("field-value", &at.item("classes", index).field("length"), message);
        }
    }
}
