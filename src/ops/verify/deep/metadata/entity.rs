//! Metadata that is written in JSON: entities and statistics.

use serde_json::Value;

use super::super::checker::{Brief, Checker};
use super::super::report::{At, Report};
use super::super::rule::Rule;
use super::values::Values;
use crate::formats::gltf::json::fields;
use crate::formats::metadata::{Class, ComponentType, Element, Length, Property, Schema, flat_numbers};

/// Which numbers a value may hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// Those of the property's component type.
    Stored,
    /// The same, but any if it is normalized.
    Final,
    Real,
}

/// Whether a value has the type of its property.
pub fn check_value(value: &Value, property: &Property, form: Form, at: &At<'_>, report: &mut Report) -> bool {
    report.passes(|report| {
        if property.length == Length::Single {
            return check_element(value, property, form, at, report);
        }
        let mut checker = Checker::new(value, report);
        checker.check(&Rule::Array(&Rule::Any), value, at);
        let Some(items) = value.as_array() else { return };
        checker.length(items.len(), property.count().unwrap_or(items.len()), at);
        for (index, item) in items.iter().enumerate() {
            check_element(item, property, form, &at.item("", index), report);
        }
    })
}

fn check_element(value: &Value, property: &Property, form: Form, at: &At<'_>, report: &mut Report) {
    let rule = match &property.element {
        Element::Boolean => Rule::Boolean,
        Element::Text | Element::Enum(_) => Rule::Text,
        Element::Numbers(_, shape) if shape.width() == 1 => Rule::Number,
        Element::Numbers(_, shape) => Rule::Numbers(shape.width()),
    };
    if !Checker::new(value, report).check(&rule, value, at) {
        return;
    }
    let is_real = form == Form::Real || (form == Form::Final && property.is_normalized);
    let mut require = |component: ComponentType, number: &Value, at: &At<'_>| {
        if !is_real && component.stored(number).is_none() {
            report.error("field-value", at, format_args!("{} is no {}", Brief(number), component.name()));
        }
    };
    match (&property.element, value) {
        (Element::Numbers(component, _), Value::Array(numbers)) => {
            numbers.iter().enumerate().for_each(|(index, it)| require(*component, it, &at.item("", index)));
        }
        (Element::Numbers(component, _), number) => require(*component, number, at),
        (Element::Enum(enumeration), Value::String(name)) if !enumeration.values.contains_key(name) => {
            report.error("field-target", at, format_args!("its enum has no value named {}", Brief(value)));
        }
        _ => {}
    }
}

fn find_class<'a>(id: &str, schema: &'a Schema, at: &At<'_>, report: &mut Report) -> Option<&'a Class> {
    let class = schema.class(id).ok();
    if class.is_none() {
        report.error("field-target", at, format_args!("no schema defines the class '{id}'; add it"));
    }
    class
}

/// Visits each of an object's `properties` with its definition.
fn each_property(
    json: &Value,
    class: &Class,
    at: &At<'_>,
    report: &mut Report,
    mut visit: impl FnMut(&Value, &Property, &At<'_>, &mut Report),
) {
    for (id, stated) in fields(&json["properties"]) {
        let at = &at.member("properties", id);
        match class.property(id) {
            Ok(property) => visit(stated, property, at, report),
            // The schema has a finding for it.
            Err(_) if class.has(id) => {}
            Err(error) => report.error("field-target", at, error.cause()),
        }
    }
}

/// Checks the `class` of an entity, a table, an attribute or a texture, and visits each of its `properties`.
pub fn check_properties(
    json: &Value,
    schema: &Schema,
    at: &At<'_>,
    report: &mut Report,
    visit: impl FnMut(&Value, &Property, &At<'_>, &mut Report),
) {
    let class = json["class"].as_str().and_then(|id| find_class(id, schema, &at.field("class"), report));
    let Some(class) = class else { return };
    for id in class.required().filter(|id| json["properties"].get(id).is_none()) {
        report.error(
            "field-missing",
            &at.member("properties", id),
            "it is missing, and its class requires it",
        );
    }
    each_property(json, class, at, report, visit);
}

pub fn check_entity(json: &Value, schema: &Schema, at: &At<'_>, report: &mut Report) {
    check_properties(json, schema, at, report, |value, property, at, report| {
        if check_value(value, property, Form::Stored, at, report) && value != &property.json["noData"] {
            let mut values = Values::new(property);
            Some(flat_numbers(value)).filter(|it| !it.is_empty()).inspect(|numbers| values.add(numbers));
            values.finish(&Value::Null, at, report);
        }
    });
}

/// The final numbers of an entity's property that has this semantic.
pub fn by_semantic(json: &Value, schema: &Schema, semantic: &str) -> Option<Vec<f64>> {
    let class = schema.class(json["class"].as_str()?).ok()?;
    fields(&json["properties"]).find_map(|(id, value)| {
        let property = class.property(id).ok().filter(|it| it.json["semantic"] == semantic)?;
        Some(flat_numbers(value).into_iter().enumerate().map(|(at, it)| property.transform(at, it)).collect())
    })
}

pub fn check_statistics(json: &Value, schema: &Schema, at: &At<'_>, report: &mut Report) {
    for (id, of_class) in fields(&json["classes"]) {
        let at = &at.member("classes", id);
        if let Some(class) = find_class(id, schema, at, report) {
            each_property(of_class, class, at, report, check_statistics_of);
        }
    }
}

fn check_statistics_of(json: &Value, property: &Property, at: &At<'_>, report: &mut Report) {
    for (name, value) in fields(json) {
        let at = &at.member("", name);
        let is_measure =
            ["min", "max", "mean", "median", "standardDeviation", "variance", "sum"].contains(&&**name);
        match &property.element {
            Element::Numbers(..) if is_measure => drop(check_value(value, property, Form::Real, at, report)),
            Element::Enum(enumeration) if name == "occurrences" => {
                for (name, count) in fields(value) {
                    let rule = if count.is_array() { Rule::List(&Rule::Integer) } else { Rule::Integer };
                    Checker::new(json, report).check(&rule, count, &at.member("", name));
                    if !enumeration.values.contains_key(name) {
                        report.error(
                            "field-target",
                            &at.member("", name),
                            "its enum has no value of this name",
                        );
                    }
                }
            }
            _ if is_measure || name == "occurrences" => {
                report.error("field-conflict", at, "a property of this type cannot have it; remove it");
            }
            _ => {}
        }
    }
}
