//! A schema: its enums, and which fields each type of property may have.

use std::collections::HashSet;
use std::sync::Arc;

use serde_json::Value;

use super::super::checker::{Checker, one_of, repeats};
use super::super::files::{File, Memo};
use super::super::report::{At, Report};
use super::super::text;
use super::entity::{Form, check_value};
use super::{semantics, shapes};
use crate::formats::gltf::data_uri;
use crate::formats::gltf::json::{fields, list};
use crate::formats::metadata::{ComponentType, Element, Length, Property, Schema};

pub type Schemas = Memo<Arc<Schema>, 256>;

/// A field, whether a property may have it, and which properties may.
type Allowed = (&'static str, fn(&Property) -> bool, &'static str);

const SCALABLE: &str = "floats and normalized integers that are no variable-length array";
const BOUNDED: &str = "numbers that are no variable-length array";
/// A column, an attribute or a texture may state these too.
const OVERRIDES: [(Allowed, Form); 4] = [
    (("offset", is_scalable, SCALABLE), Form::Real),
    (("scale", is_scalable, SCALABLE), Form::Real),
    (("min", is_bounded, BOUNDED), Form::Final),
    (("max", is_bounded, BOUNDED), Form::Final),
];
const MISSING_VALUES: [(Allowed, Form); 2] = [
    (
        (
            "noData",
            |it| is_optional(it) && !matches!(it.element, Element::Boolean),
            "optional properties that are no BOOLEAN",
        ),
        Form::Stored,
    ),
    (("default", is_optional, "optional properties"), Form::Final),
];
const OF_TYPES: [Allowed; 4] = [
    ("componentType", |it| matches!(it.element, Element::Numbers(..)), "SCALAR, VECN and MATN"),
    ("enumType", |it| matches!(it.element, Element::Enum(_)), "ENUM"),
    ("count", |it| it.length != Length::Single, "arrays"),
    ("normalized", |it| it.is_normalized || it.json["normalized"] == false, "integers"),
];

fn is_optional(property: &Property) -> bool {
    property.json["required"] != true
}

fn is_bounded(property: &Property) -> bool {
    matches!(property.element, Element::Numbers(..)) && property.length != Length::Varying
}

fn is_scalable(property: &Property) -> bool {
    is_bounded(property)
        && (property.is_normalized || property.numbers().is_some_and(|(it, _)| it.is_float()))
}

/// Checks the `schema` or `schemaUri` of a tileset or an extension. With neither, the schema is empty.
///
/// `None` if it cannot be read, so that nothing is checked against it.
pub fn of(
    holder: &Value,
    file: &File<'_>,
    schemas: &Schemas,
    at: &At<'_>,
    report: &mut Report,
) -> Option<Arc<Schema>> {
    one_of(holder, ["schema", "schemaUri"], false, at, report);
    let parse = |bytes: Vec<u8>, at: &At<'_>, report: &mut Report| {
        let json = text::parse(&bytes, at, report);
        report.catch("schema-invalid", at, json).map(|json| check(&json, at, report))
    };
    match (holder.get("schema"), holder.get("schemaUri")) {
        (Some(json), _) => json.is_object().then(|| check(json, &at.field("schema"), report)),
        (None, Some(uri)) => {
            let (uri, at) = (uri.as_str()?, &at.field("schemaUri"));
            if let Some(bytes) = data_uri(uri) {
                return parse(report.catch("schema-invalid", at, bytes)?, at, report);
            }
            let Some(file) = file.neighbour(uri) else {
                report.skip(at, "the schema cannot be read");
                return None;
            };
            schemas.get(&file, |bytes, report| parse(bytes, &At::TOP, report))
        }
        (None, None) => Some(Arc::default()),
    }
}

fn check(json: &Value, at: &At<'_>, report: &mut Report) -> Arc<Schema> {
    Checker::new(json, report).check(&shapes::SCHEMA, json, at);
    for (id, enumeration) in fields(&json["enums"]) {
        check_enum(enumeration, &at.member("enums", id), report);
    }
    let schema = Schema::parse(json);
    for (id, stated) in fields(&json["classes"]) {
        let (at, mut taken) = (at.member("classes", id), HashSet::new());
        for (name, stated) in fields(&stated["properties"]) {
            let at = &at.member("properties", name);
            if !Checker::new(json, report).check(&shapes::PROPERTY, stated, at) {
                continue;
            }
            match schema.class(id).and_then(|class| class.property(name)) {
                Ok(property) => check_property(property, at, report),
                Err(_) => explain_unknown_type(stated, json, at, report),
            }
            for field in ["semantic", "name"] {
                if stated[field].as_str().is_some_and(|text| !taken.insert((field, text))) {
                    report.error(
                        "field-repeated",
                        &at.field(field),
                        "another property of the class has it too",
                    );
                }
            }
        }
    }
    Arc::new(schema)
}

fn check_enum(json: &Value, at: &At<'_>, report: &mut Report) {
    let (values, at) = (list(json, "values"), &at.field("values"));
    for field in ["name", "value"] {
        repeats(values.iter().map(|it| &it[field]).enumerate(), at, field, report);
    }
    let Some(component) = ComponentType::named(json["valueType"].as_str().unwrap_or("UINT16")) else {
        return;
    };
    for (index, value) in values.iter().map(|it| &it["value"]).enumerate() {
        if value.as_f64().is_some_and(|it| it.fract() == 0.0) && component.stored(value).is_none() {
            let message = format_args!("{} cannot hold it; change it, or the valueType", component.name());
            report.error("field-value", &at.item("", index).field("value"), message);
        }
    }
}

fn explain_unknown_type(stated: &Value, schema: &Value, at: &At<'_>, report: &mut Report) {
    let field = if stated["type"] == "ENUM" { "enumType" } else { "componentType" };
    match stated[field].as_str() {
        None => report.error("field-missing", &at.field(field), "it is missing, and this type needs it"),
        Some(id) if schema["enums"].get(id).is_none() => {
            report.error("field-target", &at.field(field), format_args!("the schema has no enum '{id}'"));
        }
        // The enum has a finding of its own.
        Some(_) => {}
    }
}

fn check_property(property: &Property, at: &At<'_>, report: &mut Report) {
    let json = &*property.json;
    for allowed in &OF_TYPES {
        allowed_value(json, property, allowed, at, report);
    }
    check_values(json, property, &OVERRIDES, at, report);
    check_values(json, property, &MISSING_VALUES, at, report);
    semantics::check_type(property, &at.field("semantic"), report);
}

/// Whether the `offset`, `scale`, `min` and `max` of a column, an attribute or a texture suit its property.
pub fn check_overrides(stated: &Value, property: &Property, at: &At<'_>, report: &mut Report) -> bool {
    report.passes(|report| check_values(stated, property, &OVERRIDES, at, report))
}

fn check_values(
    json: &Value,
    property: &Property,
    table: &[(Allowed, Form)],
    at: &At<'_>,
    report: &mut Report,
) {
    for (allowed, form) in table {
        if let Some(value) = allowed_value(json, property, allowed, at, report) {
            check_value(value, property, *form, &at.field(allowed.0), report);
        }
    }
}

/// The field's value, if it is there and may be.
fn allowed_value<'a>(
    json: &'a Value,
    property: &Property,
    &(field, is_allowed, whose): &Allowed,
    at: &At<'_>,
    report: &mut Report,
) -> Option<&'a Value> {
    let value = json.get(field)?;
    if !is_allowed(property) {
        report.error("field-conflict", &at.field(field), format_args!("it is only for {whose}; remove it"));
    }
    is_allowed(property).then_some(value)
}
