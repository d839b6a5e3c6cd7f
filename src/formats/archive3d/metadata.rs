//! Metadata as people write it: a JSON or TOML file in the manifest's shape, or a value on a command line.

use std::collections::HashSet;
use std::fmt;

use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Number, Value};

use super::schema::{self, Type};
use super::{is_blank, path};
use crate::base::json::{decode_text, explain_syntax};
use crate::base::text::ends_with_ignore_case;
use crate::base::{Error, Result, limits};
use crate::codec::gzip;

/// The object in a metadata file. It is JSON if it starts as JSON does, or its name says so.
pub fn parse(bytes: Vec<u8>, file_name: &str) -> Result<Value> {
    let bytes = gzip::remove_layer(bytes, limits::MANIFEST)?;
    let text = decode_text(&bytes)?;
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\x1a', '\0']);
    if text.trim().is_empty() {
        return Err(Error::invalid("it is empty"));
    }
    if text.trim_start().starts_with("```") {
        return Err(Error::invalid("it starts with a Markdown fence; remove the ``` lines"));
    }
    if !text.trim_start().starts_with(['{', '/']) && !ends_with_ignore_case(file_name, ".json") {
        return parse_toml(text);
    }
    let value = parse_json(text)?;
    repeated_field(text).map_or(Ok(value), |cause| Err(Error::invalid(cause)))
}

pub fn parse_json(text: &str) -> Result<Value> {
    match serde_json::from_str(text) {
        Ok(value @ Value::Object(_)) => Ok(value),
        Ok(other) => {
            Err(Error::invalid(format!("it must be a JSON object, but is {}", schema::describe(&other))))
        }
        Err(_) if text.trim().is_empty() => {
            Err(Error::invalid("it is not valid JSON: it is empty (line 1 column 1)"))
        }
        Err(error) => Err(explain_syntax(text, &error)),
    }
}

pub fn parse_toml(text: &str) -> Result<Value> {
    // One line ending, so that a string of several lines does not depend on the editor.
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let (before, after) =
            text.split_at_checked(error.span().map_or(0, |span| span.start)).unwrap_or_default();
        let (line, start) = (before.split('\n').count(), before.rsplit('\n').next().unwrap_or_default());
        let rest = after.lines().next().unwrap_or_default();
        let hint = match rest.trim_start_matches(' ').chars().next() {
            Some('“' | '‘' | '„') => "; TOML takes only straight quotes",
            Some('\u{a0}') => "; that is a no-break space",
            _ => "",
        };
        let column = start.chars().count() + 1;
        Error::invalid(format!(
            "it is not valid TOML: {} at line {line} column {column}{hint}",
            error.message()
        ))
    })?;
    from_toml(table.into(), "")
}

fn from_toml(value: toml::Value, at: &str) -> Result<Value> {
    Ok(match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Boolean(flag) => flag.into(),
        toml::Value::Datetime(date) => date.to_string().into(),
        toml::Value::Float(number) => Number::from_f64(number)
            .ok_or_else(|| Error::invalid(format!("{at}: a manifest cannot hold the number {number}")))?
            .into(),
        toml::Value::Array(items) => {
            items.into_iter().map(|item| from_toml(item, at)).collect::<Result<_>>()?
        }
        toml::Value::Table(fields) => {
            let field =
                |(name, value): (String, _)| Ok((name.clone(), from_toml(value, &path::child(at, &name))?));
            fields.into_iter().map(field).collect::<Result<Map<_, _>>>()?.into()
        }
    })
}

/// The value that `text` means at `path`: itself where the format wants text, and elsewhere JSON if it is that.
pub fn interpret(path: &str, text: &str) -> Result<Value> {
    let kind = schema::type_at(&path::parse(path)?);
    if kind.is_some_and(Type::is_text) {
        return Ok(text.into());
    }
    let is_list_of_text = matches!(kind, Some(Type::List(item)) if item.fits(&text.into()));
    match serde_json::from_str(text) {
        Err(error) if kind.is_some() && text.trim_start().starts_with(['{', '[']) => {
            Err(Error::usage(format!("the value for {path}: {}", explain_syntax(text, &error).cause())))
        }
        Ok(list @ Value::Array(_)) => Ok(list),
        _ if is_list_of_text => Ok(vec![text].into()),
        parsed => Ok(parsed.unwrap_or_else(|_| text.into())),
    }
}

/// Lays `new` over `old`: objects field by field, and anything else whole. A blank replaces nothing.
pub fn merge(old: &mut Value, new: Value) {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            new.into_iter().for_each(|(name, value)| merge(old.entry(name).or_insert(Value::Null), value));
        }
        (old, new) if is_blank(&new) && !new[0].is_boolean() && !is_blank(old) => {}
        (old, new) => *old = new,
    }
}

/// Fails if merging `new` would put an object in the place of a value that only has the wrong type.
pub fn require_room(old: &Value, new: &Value, at: &str) -> Result<()> {
    let Value::Object(fields) = new else { return Ok(()) };
    if old.is_object() {
        return fields
            .iter()
            .try_for_each(|(name, new)| require_room(&old[name], new, &path::child(at, name)));
    }
    let kind = path::parse(at).ok().and_then(|steps| schema::type_at(&steps));
    if !is_blank(old) && !is_blank(new) && kind.is_some_and(|kind| kind.fits(new) && !kind.fits(old)) {
        return Err(Error::invalid(format!(
            "{at}: it should be an object, but is {}, which would be lost; first correct it with --set",
            schema::describe(old)
        )));
    }
    Ok(())
}

/// Says where an object in valid JSON has one field twice, of which a parser keeps only the last.
pub fn repeated_field(text: &str) -> Option<String> {
    serde_json::from_str::<Distinct>(text).err().map(|error| error.to_string())
}

/// Any JSON value with no repeated field.
struct Distinct;

impl<'de> Deserialize<'de> for Distinct {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self)
    }
}

macro_rules! accept {
    ($($method:ident($($kind:ty)?)),*) => {
        $(fn $method<E>(self $(, _: $kind)?) -> Result<Self, E> { Ok(self) })*
    };
}

impl<'de> Visitor<'de> for Distinct {
    type Value = Self;

    accept!(visit_unit(), visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Self, A::Error> {
        let mut seen = HashSet::new();
        while let Some(name) = fields.next_key::<String>()? {
            if let Some(name) = seen.replace(name) {
                return Err(de::Error::custom(format!("the field '{name}' is given a second time")));
            }
            fields.next_value::<Self>()?;
        }
        Ok(self)
    }
}
