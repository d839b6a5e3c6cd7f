//! A binary property table, in a subtree or a glTF.

use serde_json::Value;

use super::super::report::{At, Report};
use super::entity::check_properties;
use super::schema::check_overrides;
use super::values::Values;
use crate::base::{Error, Result};
use crate::formats::gltf::json::as_whole;
use crate::formats::metadata::{ComponentType, Element, Property, PropertyColumn, Schema};

/// Gives a buffer view's bytes, and its offset in its buffer.
pub type Views<'a, 'b> = &'b dyn Fn(usize) -> Result<(&'a [u8], usize)>;

/// The table's JSON has the right shape.
pub fn check(json: &Value, schema: &Schema, views: Views<'_, '_>, at: &At<'_>, report: &mut Report) {
    let rows = as_whole(&json["count"]).unwrap_or(0);
    check_properties(json, schema, at, report, |stated, property, at, report| {
        check_alignment(stated, property, views, at, report);
        let column = PropertyColumn::new(stated, property, &mut |index| Ok(views(index)?.0));
        let Some(column) = report.catch("metadata-column", at, column) else { return };
        let sizes = ["values", "arrayOffsets", "stringOffsets"].map(|it| views(as_whole(&stated[it])?).ok());
        if !check_overrides(stated, property, at, report)
            || !report.afford(sizes.iter().flatten().map(|(bytes, _)| bytes.len()).sum(), at)
        {
            return;
        }
        let Some(elements) = report.catch("metadata-column", at, column.require_rows(rows)) else { return };
        match (&property.element, property.numbers()) {
            (_, Some((component, _))) => check_numbers(&column, component, rows, stated, at, report),
            (Element::Boolean, _) => {
                if sizes[0].as_ref().is_some_and(|(bytes, _)| has_stray_bits(bytes, elements as u64)) {
                    report.error("metadata-column", at, "the bits after its last value must be 0");
                }
            }
            _ => {
                let texts: Result<(), Error> = (0..rows).try_for_each(|row| column.stored(row).map(drop));
                report.catch("metadata-value", at, texts);
            }
        }
    });
}

/// Whether the byte that holds the last of `count` bits has more set.
pub fn has_stray_bits(bytes: &[u8], count: u64) -> bool {
    !count.is_multiple_of(8) && bytes.get((count / 8) as usize).is_some_and(|last| last >> (count % 8) != 0)
}

fn check_alignment(
    stated: &Value,
    property: &Property,
    views: Views<'_, '_>,
    at: &At<'_>,
    report: &mut Report,
) {
    let of_offsets = |field: &str| ComponentType::named(stated[field].as_str().unwrap_or("UINT32"));
    for (field, component) in [
        ("values", property.numbers().map(|(component, _)| component)),
        ("arrayOffsets", of_offsets("arrayOffsetType")),
        ("stringOffsets", of_offsets("stringOffsetType")),
    ] {
        let size = component.map_or(1, ComponentType::size);
        let start =
            as_whole(&stated[field]).and_then(|index| views(index).ok()).map_or(0, |(_, start)| start);
        if !start.is_multiple_of(size) {
            let message = format_args!("its buffer view starts at byte {start}, not at a multiple of {size}");
            report.error("data-unaligned", &at.field(field), message);
        }
    }
}

fn check_numbers(
    column: &PropertyColumn<&[u8]>,
    component: ComponentType,
    rows: usize,
    stated: &Value,
    at: &At<'_>,
    report: &mut Report,
) {
    let (mut values, mut numbers) = (Values::new(&column.property), Vec::new());
    for bytes in (0..rows).filter_map(|row| column.numbers(row)) {
        numbers.clear();
        numbers.extend(bytes.chunks_exact(component.size()).map(|it| component.float(it)));
        values.add(&numbers);
    }
    values.finish(stated, at, report);
}
