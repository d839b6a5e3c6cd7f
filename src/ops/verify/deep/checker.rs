//! Holding JSON to the rules of a table.

use std::collections::HashSet;
use std::fmt::{self, Display};

use serde_json::{Map, Value};

use super::report::{At, Report, note_extension};
use super::rule::{Field, Rule};
use crate::formats::gltf::json::{as_whole, list};
use crate::formats::metadata::is_identifier;

pub struct Checker<'a> {
    /// What `Rule::Index` refers into.
    root: &'a Value,
    /// In a glTF, `null` counts as absent, and `extras` may be anything.
    is_gltf: bool,
    report: &'a mut Report,
}

impl<'a> Checker<'a> {
    pub fn new(root: &'a Value, report: &'a mut Report) -> Self {
        Self { root, is_gltf: false, report }
    }

    pub fn for_gltf(root: &'a Value, report: &'a mut Report) -> Self {
        Self { root, is_gltf: true, report }
    }

    /// Whether the value keeps the rule.
    pub fn check(&mut self, rule: &Rule, value: &Value, at: &At<'_>) -> bool {
        use Rule::*;
        let before = self.report.errors;
        let unfit = match (rule, value) {
            (Any, _) | (Boolean, Value::Bool(_)) | (Text, Value::String(_)) => false,
            (Name, Value::String(text)) => text.is_empty(),
            (Identifier, Value::String(text)) => !is_identifier(text),
            (OneOf(names), Value::String(text)) => !names.contains(&text.as_str()),
            (Number, Value::Number(number)) => number.as_f64().is_none(),
            (NotNegative, Value::Number(number)) => number.as_f64().is_none_or(|it| it < 0.0),
            (Integer | AtLeast(_) | Code(_) | Index(_), Value::Number(_)) => {
                return self.integer(rule, value, at);
            }
            (Numbers(count), Value::Array(items)) => {
                self.length(items.len(), *count, at);
                self.items(&Number, items, at);
                false
            }
            (Array(each) | List(each) | Set(each), Value::Array(items)) => {
                self.not_empty(items.is_empty() && !matches!(rule, Array(_)), at);
                self.items(each, items, at);
                if matches!(rule, Set(_)) {
                    repeats(items.iter().enumerate(), at, "", self.report);
                }
                false
            }
            (Dictionary(each) | Entries(_, each), Value::Object(members)) => {
                self.not_empty(members.is_empty() && matches!(rule, Entries(..)), at);
                for (name, member) in members {
                    if let Entries(of_names, _) = rule {
                        self.check(of_names, &name.as_str().into(), &at.member("", name));
                    }
                    self.check(each, member, &at.member("", name));
                }
                false
            }
            (Object(table), Value::Object(fields)) => {
                self.object(table, fields, at);
                false
            }
            _ => return self.refuse("field-type", rule, value, at),
        };
        if unfit { self.refuse("field-value", rule, value, at) } else { self.report.errors == before }
    }

    pub fn length(&mut self, length: usize, proper: usize, at: &At<'_>) {
        if length != proper {
            self.report.error(
                "field-length",
                at,
                format_args!("it has {length} items, and must have {proper}"),
            );
        }
    }

    fn refuse(&mut self, code: &'static str, rule: &Rule, value: &Value, at: &At<'_>) -> bool {
        self.report.error(code, at, format_args!("it is {}, and must be {rule}", Brief(value)));
        false
    }

    fn not_empty(&mut self, is_empty: bool, at: &At<'_>) {
        if is_empty {
            self.report.error("field-length", at, "it is empty; fill it or leave it out");
        }
    }

    fn items(&mut self, rule: &Rule, items: &[Value], at: &At<'_>) {
        for (index, item) in items.iter().enumerate() {
            self.check(rule, item, &at.item("", index));
        }
    }

    fn integer(&mut self, rule: &Rule, value: &Value, at: &At<'_>) -> bool {
        match (rule, as_whole(value)) {
            (_, None) if value.as_f64().is_none_or(|it| it.fract() != 0.0) => {
                self.refuse("field-type", rule, value, at)
            }
            (Rule::Integer, _) => true,
            (Rule::AtLeast(least), Some(number)) if number >= *least => true,
            (Rule::Code(codes), Some(number)) if codes.contains(&number) => true,
            (Rule::Index(list), Some(index)) => {
                let target = list.split('/').skip(1).fold(self.root, |parent, name| &parent[name]);
                let exists = target.get(index).is_some();
                if !exists {
                    self.report.error("field-target", at, format_args!("there is no {list}/{index}"));
                }
                exists
            }
            _ => self.refuse("field-value", rule, value, at),
        }
    }

    fn object(&mut self, table: &[Field], fields: &Map<String, Value>, at: &At<'_>) {
        for (name, value) in fields {
            match name.as_str() {
                _ if self.is_gltf && value.is_null() => {}
                "extensions" => self.extensions(table, value, &at.field("extensions")),
                "extras" if !self.is_gltf && !value.is_object() => {
                    let message = "it is no object, which some clients expect; put it in one";
                    self.report.warn("extras-type", &at.field("extras"), message);
                }
                _ => {
                    if let Some(rule) = rule_of(table, name, false) {
                        self.check(rule, value, &at.field(name));
                    }
                }
            }
        }
        self.require(table, fields, at);
    }

    fn require(&mut self, table: &[Field], fields: &Map<String, Value>, at: &At<'_>) {
        for field in table {
            match field {
                Field::Must(name, rule)
                    if fields.get(*name).is_none_or(|it| self.is_gltf && it.is_null()) =>
                {
                    self.report.error(
                        "field-missing",
                        &at.field(name),
                        format_args!("it is missing; add {rule}"),
                    );
                }
                Field::Also(more) => self.require(more, fields, at),
                _ => {}
            }
        }
    }

    fn extensions(&mut self, table: &[Field], extensions: &Value, at: &At<'_>) {
        self.check(&Rule::Dictionary(&Rule::Any), extensions, at);
        for (name, extension) in extensions.as_object().into_iter().flatten() {
            let at = &at.member("", name);
            note_extension(&mut self.report.extensions, name, at);
            let rule = rule_of(table, name, true);
            if rule.is_none() && !self.is_gltf {
                note_extension(&mut self.report.unchecked, name, at);
            }
            self.check(rule.unwrap_or(&Rule::Dictionary(&Rule::Any)), extension, at);
        }
    }
}

fn rule_of<'a>(table: &'a [Field], name: &str, is_extension: bool) -> Option<&'a Rule> {
    table.iter().find_map(|field| match field {
        Field::Must(own, rule) | Field::May(own, rule) => (!is_extension && *own == name).then_some(rule),
        Field::Extension(own, rule) => (is_extension && *own == name).then_some(rule),
        Field::Also(more) => rule_of(more, name, is_extension),
    })
}

/// Reports each value that an earlier one equals. They are the items of an array, or a `field` of each.
pub fn repeats<'a>(
    values: impl Iterator<Item = (usize, &'a Value)>,
    at: &At<'_>,
    field: &str,
    report: &mut Report,
) {
    let mut seen = HashSet::new();
    for (index, value) in values.filter(|(_, value)| !value.is_null()) {
        let text = value.as_number().and_then(|it| it.as_i128().or(Some(it.as_f64()? as i128)));
        if !seen.insert(text.map_or_else(|| value.to_string(), |number| number.to_string())) {
            let message = format_args!("{} comes earlier too; remove one", Brief(value));
            report.error("field-repeated", &at.item("", index).field(field), message);
        }
    }
}

/// Reports an object that has both of two fields, or, if one `is_needed`, neither.
pub fn one_of(object: &Value, [a, b]: [&str; 2], is_needed: bool, at: &At<'_>, report: &mut Report) {
    match [a, b].map(|name| object.get(name).is_some()) {
        [true, true] => {
            report.error("field-conflict", &at.field(b), format_args!("{a} is there too; remove one"))
        }
        [false, false] if is_needed && object.is_object() => {
            report.error("field-missing", &at.field(a), format_args!("it is missing; add it, or {b}"));
        }
        _ => {}
    }
}

/// A value as a message quotes it.
pub struct Brief<'a>(pub &'a Value);

impl Display for Brief<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Value::Array(_) => f.write_str("an array"),
            Value::Object(_) => f.write_str("an object"),
            other => write!(f, "{:.60}", other.to_string()),
        }
    }
}

/// The strings in the array in a field.
pub fn names<'a>(owner: &'a Value, field: &str) -> impl Iterator<Item = (usize, &'a str)> + use<'a> {
    list(owner, field).iter().enumerate().filter_map(|(index, name)| Some((index, name.as_str()?)))
}

/// What a tileset or a glTF lists in `extensionsRequired` must be in `extensionsUsed` too.
pub fn require_used(owner: &Value, at: &At<'_>, report: &mut Report) {
    let used: HashSet<_> = names(owner, "extensionsUsed").map(|(_, name)| name).collect();
    for (index, name) in names(owner, "extensionsRequired").filter(|(_, name)| !used.contains(name)) {
        let message = format_args!("{name} is not in extensionsUsed; add it");
        report.error("extension-unlisted", &at.item("extensionsRequired", index), message);
    }
}
