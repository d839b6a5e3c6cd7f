//! Reading and changing the JSON of a glTF, which may hold anything anywhere.
//!
//! `null` counts as absent, and `3.0` as an integer, since exporters write both.

use serde_json::{Map, Value};

use crate::base::{Error, Result};

/// The array in a field. It is empty if the field is absent, or is no array.
pub fn list<'a>(parent: &'a Value, name: &str) -> &'a [Value] {
    parent[name].as_array().map_or(&[], Vec::as_slice)
}

pub fn list_mut<'a>(parent: &'a mut Value, name: &str) -> &'a mut [Value] {
    parent.get_mut(name).and_then(Value::as_array_mut).map_or(&mut [], Vec::as_mut_slice)
}

/// The fields of an object. Anything else has none.
pub fn fields(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

/// The object that another refers to: `item(root, "nodes", 3)`.
pub fn item<'a>(parent: &'a Value, name: &str, index: usize) -> Result<&'a Value> {
    let found = list(parent, name).get(index).filter(|item| item.is_object());
    found.ok_or_else(|| Error::invalid(format!("it refers to {name}/{index}, which does not exist")))
}

pub fn as_whole(value: &Value) -> Option<usize> {
    let written_as_float = || value.as_f64().filter(|it| *it >= 0.0 && it.fract() == 0.0 && *it < 2e15);
    usize::try_from(value.as_u64().or_else(|| written_as_float().map(|it| it as u64))?).ok()
}

/// An index, a count or an offset.
pub fn whole(parent: &Value, name: &str) -> Result<Option<usize>> {
    match &parent[name] {
        Value::Null => Ok(None),
        value => as_whole(value)
            .map(Some)
            .ok_or_else(|| Error::invalid(format!("its {name} is not a whole number from 0 up"))),
    }
}

pub fn required(parent: &Value, name: &str) -> Result<usize> {
    whole(parent, name)?.ok_or_else(|| Error::invalid(format!("it has no {name}")))
}

/// An array of indices.
pub fn indices(parent: &Value, name: &str) -> Result<Vec<usize>> {
    let all: Option<_> = list(parent, name).iter().map(as_whole).collect();
    all.ok_or_else(|| Error::invalid(format!("its {name} are not all indices")))
}

/// A vector or a matrix.
pub fn numbers<const N: usize>(parent: &Value, name: &str) -> Result<Option<[f64; N]>> {
    if parent[name].is_null() {
        return Ok(None);
    }
    let all: Option<Vec<_>> = list(parent, name).iter().map(Value::as_f64).collect();
    let all = all.and_then(|all| all.try_into().ok());
    all.map(Some).ok_or_else(|| Error::invalid(format!("its {name} is not {N} finite numbers")))
}

/// The value as an object. Anything else is replaced by an empty one, so this never panics as indexing can.
pub fn object(value: &mut Value) -> &mut Map<String, Value> {
    match value {
        Value::Object(fields) => fields,
        other => {
            *other = Map::new().into();
            object(other)
        }
    }
}

/// A field to write to. It is `null` if it is new.
pub fn field<'a>(parent: &'a mut Value, name: &str) -> &'a mut Value {
    object(parent).entry(name).or_insert(Value::Null)
}

/// Takes a field out, and keeps the others in their order.
pub fn remove(parent: &mut Value, name: &str) -> Option<Value> {
    parent.as_object_mut()?.shift_remove(name)
}

/// Appends to the array in a field, and gives the item's index.
pub fn push(parent: &mut Value, name: &str, item: Value) -> usize {
    match field(parent, name) {
        Value::Array(items) => {
            items.push(item);
            items.len() - 1
        }
        other => {
            *other = Value::Array(vec![item]);
            0
        }
    }
}

/// Sets the array in a field. glTF allows no empty array, so the field is then removed.
pub fn set_list(parent: &mut Value, name: &str, items: Vec<Value>) {
    if items.is_empty() {
        remove(parent, name);
    } else {
        *field(parent, name) = items.into();
    }
}

pub fn extension<'a>(parent: &'a Value, name: &str) -> Option<&'a Value> {
    parent["extensions"].get(name).filter(|it| it.is_object())
}

pub fn extension_mut<'a>(parent: &'a mut Value, name: &str) -> Option<&'a mut Value> {
    parent.get_mut("extensions")?.get_mut(name).filter(|it| it.is_object())
}

pub fn set_extension(parent: &mut Value, name: &str, extension: Value) {
    *field(field(parent, "extensions"), name) = extension;
}

pub fn remove_extension(parent: &mut Value, name: &str) -> Option<Value> {
    let removed = remove(parent.get_mut("extensions")?, name)?;
    if fields(&parent["extensions"]).next().is_none() {
        remove(parent, "extensions");
    }
    Some(removed)
}

/// Visits each value at a path such as `meshes/*/primitives/*/indices`. `*` is every item, or every field.
pub fn each_mut(value: &mut Value, path: &str, visit: &mut dyn FnMut(&mut Value)) {
    if path.is_empty() {
        return visit(value);
    }
    let (step, rest) = path.split_once('/').unwrap_or((path, ""));
    match (step, value) {
        ("*", Value::Array(items)) => items.iter_mut().for_each(|item| each_mut(item, rest, visit)),
        ("*", Value::Object(fields)) => fields.values_mut().for_each(|item| each_mut(item, rest, visit)),
        (name, Value::Object(fields)) => {
            fields.get_mut(name).into_iter().for_each(|item| each_mut(item, rest, visit));
        }
        _ => {}
    }
}
