//! The things in a glTF 1.0, by id, and its bytes.

use std::borrow::Cow;
use std::collections::HashMap;

use serde_json::{Map, Value};

use crate::base::{Error, Result};
use crate::formats::cmpt::Allowance;
use crate::formats::gltf::json::{self, fields, required, whole};
use crate::formats::gltf::{Accessor, Component, Fetch, Shape};
use crate::model::upgrade::rebase;

pub const BINARY: &str = "KHR_binary_glTF";
pub const QUANTIZED: &str = "WEB3D_quantized_attributes";

pub struct Source<'a> {
    pub json: &'a Value,
    /// The place of each id among those of its kind, which is its number in 2.0.
    numbers: HashMap<(&'a str, &'a str), usize>,
    buffers: HashMap<&'a str, Cow<'a, [u8]>>,
}

/// An object with these fields of `old`.
pub fn copied(old: &Value, names: &[&str]) -> Value {
    let present = names.iter().filter(|name| !old[**name].is_null());
    present.map(|name| (name.to_string(), old[*name].clone())).collect::<Map<_, _>>().into()
}

/// Like `copied`, with its extras and its name. Its id is the name of one that has none.
pub fn named(id: &str, old: &Value, names: &[&str]) -> Value {
    let mut new = copied(old, &[names, &["extras"]].concat());
    new["name"] = old["name"].as_str().unwrap_or(id).into();
    new
}

fn absent(kind: &str, id: &Value) -> Error {
    Error::invalid(format!("it refers to {id} among its {kind}, which does not exist"))
}

impl<'a> Source<'a> {
    pub fn new(json: &'a Value, body: &'a [u8], fetch: Fetch<'_>) -> Result<Self> {
        let mut numbers = HashMap::new();
        for (kind, items) in fields(json) {
            numbers.extend(fields(items).enumerate().map(|(at, (id, _))| ((kind.as_str(), id.as_str()), at)));
        }
        let mut buffers = HashMap::new();
        if !body.is_empty() {
            buffers.extend(["binary_glTF", BINARY].map(|id| (id, Cow::Borrowed(body))));
        }
        for (id, buffer) in fields(&json["buffers"]) {
            if let Some(uri) = buffer["uri"].as_str().filter(|_| !buffers.contains_key(id.as_str())) {
                buffers.insert(id, rebase::load(uri, fetch)?.into());
            }
        }
        Ok(Self { json, numbers, buffers })
    }

    pub fn all(&self, kind: &str) -> impl Iterator<Item = (&'a String, &'a Value)> + use<'a> {
        fields(&self.json[kind])
    }

    pub fn item(&self, kind: &str, id: &Value) -> Result<&'a Value> {
        id.as_str().and_then(|id| self.json[kind].get(id)).ok_or_else(|| absent(kind, id))
    }

    pub fn number(&self, kind: &str, id: &Value) -> Result<usize> {
        id.as_str().and_then(|id| self.numbers.get(&(kind, id)).copied()).ok_or_else(|| absent(kind, id))
    }

    /// The numbers of the ids in a list.
    pub fn numbers(&self, kind: &str, owner: &Value, list: &str) -> Result<Vec<Value>> {
        json::list(owner, list).iter().map(|id| self.number(kind, id).map(Value::from)).collect()
    }

    /// Gives `new` the number of the id in a field of `old`, if there is one.
    pub fn link(&self, kind: &str, old: &Value, new: &mut Value, field: &str) -> Result<()> {
        if !old[field].is_null() {
            new[field] = self.number(kind, &old[field])?.into();
        }
        Ok(())
    }

    /// The bytes from the start of a view to the end of its buffer. Exporters often left its length out.
    fn bytes_from(&self, view: &Value) -> Result<&[u8]> {
        let buffer = view["buffer"].as_str().and_then(|id| self.buffers.get(id));
        let buffer = buffer.ok_or_else(|| absent("buffers", &view["buffer"]))?;
        Ok(buffer.get(whole(view, "byteOffset")?.unwrap_or(0)..).unwrap_or_default())
    }

    pub fn view(&self, id: &Value) -> Result<&[u8]> {
        let view = self.item("bufferViews", id)?;
        let bytes = self.bytes_from(view)?.get(..required(view, "byteLength")?);
        bytes.ok_or_else(|| Error::invalid(format!("buffer view {id} runs past its buffer")))
    }

    /// The elements of an accessor as they are stored. The caller is going to copy them.
    pub fn accessor(&self, id: &Value, allowance: &mut Allowance) -> Result<Accessor<'_>> {
        let json = self.item("accessors", id)?;
        let read = || {
            let component = Component::of(required(json, "componentType")?)?;
            let (shape, count) =
                (Shape::named(json["type"].as_str().unwrap_or_default())?, required(json, "count")?);
            let stride =
                whole(json, "byteStride")?.filter(|&stride| stride > 0).unwrap_or(shape.size(component));
            let bytes = self.bytes_from(self.item("bufferViews", &json["bufferView"])?)?;
            let bytes = bytes.get(whole(json, "byteOffset")?.unwrap_or(0)..);
            let elements =
                bytes.and_then(|bytes| Accessor::strided(bytes, (count, stride), component, shape));
            elements.ok_or_else(|| Error::invalid(format!("its {count} elements do not fit in its buffer")))
        };
        let elements = read().map_err(|error| error.during(format_args!("accessor {id}")))?;
        allowance.spend(elements.count(), elements.element_size())?;
        Ok(elements.normalized(json["normalized"] == true))
    }
}
