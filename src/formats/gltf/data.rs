//! Reading and adding a document's buffer views and accessors.

use std::borrow::Cow;

use serde_json::{Value, json};

use super::accessor::{Accessor, Component, Shape};
use super::document::Document;
use super::json::{self, field, required, whole};
use crate::base::{Error, Result};

/// An accessor without a buffer view only claims its count. It may have this many, or one for each byte.
const FREE_ELEMENTS: usize = 1 << 20;

pub const ARRAY_BUFFER: u32 = 34962;
pub const ELEMENT_ARRAY_BUFFER: u32 = 34963;

/// What an accessor is for, which decides its alignment and its view's `target`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    /// A vertex attribute that states its `min` and `max`.
    Position,
    Vertex,
    Index,
    /// Instances, animations and skins.
    Other,
}

impl Usage {
    fn stride(self, elements: &Accessor<'_>) -> usize {
        let is_vertex = matches!(self, Self::Position | Self::Vertex);
        elements.element_size().next_multiple_of(if is_vertex { 4 } else { 1 })
    }
}

/// The component type and the shape that an accessor's JSON states.
pub(super) fn element_type(json: &Value) -> Result<(Component, Shape)> {
    let shape = Shape::named(json["type"].as_str().unwrap_or_default())?;
    Ok((Component::of(required(json, "componentType")?)?, shape))
}

impl<'a> Document<'a> {
    /// The bytes that an object names by its `buffer`, `byteOffset` and `byteLength`.
    pub fn range(&self, json: &Value) -> Result<&[u8]> {
        let (start, length) = (whole(json, "byteOffset")?.unwrap_or(0), required(json, "byteLength")?);
        let bytes = self.buffer(required(json, "buffer")?)?.get(start..).and_then(|rest| rest.get(..length));
        bytes.ok_or_else(|| Error::invalid("it runs past its buffer"))
    }

    /// A view that meshopt has compressed can be read after `decompress`.
    pub fn view(&self, index: usize) -> Result<&[u8]> {
        let json = self.item("bufferViews", index)?;
        self.range(json).map_err(|error| error.during(format_args!("buffer view {index}")))
    }

    /// An accessor whose data Draco or meshopt has compressed can be read after `decompress`.
    pub fn accessor(&self, index: usize) -> Result<Accessor<'_>> {
        let json = self.item("accessors", index)?;
        self.read_accessor(json).map_err(|error| error.during(format_args!("accessor {index}")))
    }

    /// The accessor of a primitive's attribute, or of an instance attribute, with `width` components.
    pub fn attribute(&self, owner: &Value, name: &str, width: usize) -> Result<Option<Accessor<'_>>> {
        whole(&owner["attributes"], name)?.map(|index| self.accessor_of_width(index, width)).transpose()
    }

    pub fn accessor_of_width(&self, index: usize, width: usize) -> Result<Accessor<'_>> {
        self.accessor(index)?.of_width(width).map_err(|error| error.during(format_args!("accessor {index}")))
    }

    fn read_accessor(&self, json: &Value) -> Result<Accessor<'_>> {
        let ((component, shape), count) = (element_type(json)?, required(json, "count")?);
        let size = shape.size(component);
        let mut dense = match json["bufferView"] {
            Value::Null if count > FREE_ELEMENTS.max(self.held_bytes()) => {
                return Err(Error::invalid(format!("it claims {count} elements, and lacks the data")));
            }
            Value::Null => Accessor::packed(vec![0; count * size], component, shape),
            _ => self.elements(json, count, component, shape)?,
        };
        if let sparse @ Value::Object(_) = &json["sparse"] {
            let (indices, replaced) = (&sparse["indices"], required(sparse, "count")?);
            let kind = Component::of(required(indices, "componentType")?)?;
            let at = self.elements(indices, replaced, kind, Shape::Scalar)?.indices()?;
            if !at.is_sorted_by(|a, b| a < b) || at.last().is_some_and(|&last| last as usize >= count) {
                return Err(Error::invalid("its sparse indices are out of order or out of range"));
            }
            let values = self.elements(&sparse["values"], replaced, component, shape)?;
            let mut bytes = dense.bytes(size).into_owned();
            for (value, &element) in at.iter().enumerate() {
                bytes[element as usize * size..][..size].copy_from_slice(values.element(value));
            }
            dense = Accessor::packed(bytes, component, shape);
        }
        Ok(dense.normalized(json["normalized"] == true))
    }

    /// The elements that an object names by its `bufferView` and `byteOffset`.
    fn elements(
        &self,
        json: &Value,
        count: usize,
        component: Component,
        shape: Shape,
    ) -> Result<Accessor<'_>> {
        let (view, offset) = (required(json, "bufferView")?, whole(json, "byteOffset")?.unwrap_or(0));
        let stride = whole(self.item("bufferViews", view)?, "byteStride")?.filter(|&stride| stride > 0);
        let layout = (count, stride.unwrap_or(shape.size(component)));
        let elements =
            self.view(view)?.get(offset..).and_then(|it| Accessor::strided(it, layout, component, shape));
        elements
            .ok_or_else(|| Error::invalid(format!("its {count} elements do not fit in buffer view {view}")))
    }

    /// Adds bytes to the binary chunk, at a multiple of 8. The result names them, as a buffer view does.
    pub fn add_bytes(&mut self, bytes: impl Into<Cow<'a, [u8]>>) -> Value {
        let mut bytes = bytes.into();
        // glTF allows no empty view.
        if bytes.is_empty() {
            bytes = Cow::Borrowed(&[0]);
        }
        let length = bytes.len();
        json!({"buffer": self.add_buffer(json!({}), Some(bytes)), "byteLength": length})
    }

    pub fn add_view(&mut self, bytes: impl Into<Cow<'a, [u8]>>) -> usize {
        let view = self.add_bytes(bytes);
        json::push(&mut self.json, "bufferViews", view)
    }

    pub fn add_accessor(&mut self, elements: &Accessor<'_>, usage: Usage) -> usize {
        let json = self.stored(json!({}), elements, usage);
        json::push(&mut self.json, "accessors", json)
    }

    /// Like `add_accessor`, but with no copy of elements that already lie as they must.
    pub fn adopt_accessor(&mut self, elements: Accessor<'a>, usage: Usage) -> usize {
        let mut json = json!({});
        elements.describe(&mut json, usage == Usage::Position);
        let (size, stride) = (elements.element_size(), usage.stride(&elements));
        json["bufferView"] = self.add_elements(elements.into_bytes(stride), size, stride, usage).into();
        json::push(&mut self.json, "accessors", json)
    }

    /// Gives an accessor new elements. It keeps its name, extras and extensions; `prune` drops its old bytes.
    pub fn set_accessor(&mut self, index: usize, elements: &Accessor<'_>, usage: Usage) -> Result<()> {
        let old = self.item("accessors", index)?.clone();
        json::list_mut(&mut self.json, "accessors")[index] = self.stored(old, elements, usage);
        Ok(())
    }

    /// Stores the elements in a view of their own, and makes `accessor` describe them.
    fn stored(&mut self, mut accessor: Value, elements: &Accessor<'_>, usage: Usage) -> Value {
        let (size, stride) = (elements.element_size(), usage.stride(elements));
        let bytes = elements.bytes(stride).into_owned().into();
        *field(&mut accessor, "bufferView") = self.add_elements(bytes, size, stride, usage).into();
        let has_bounds = usage == Usage::Position || !accessor["min"].is_null() || !accessor["max"].is_null();
        elements.describe(&mut accessor, has_bounds);
        accessor
    }

    /// Adds a view of elements that are `size` bytes long and lie `stride` bytes apart.
    fn add_elements(&mut self, bytes: Cow<'a, [u8]>, size: usize, stride: usize, usage: Usage) -> usize {
        let mut view = self.add_bytes(bytes);
        if stride != size {
            view["byteStride"] = stride.into();
        }
        if usage != Usage::Other {
            view["target"] = if usage == Usage::Index { ELEMENT_ARRAY_BUFFER } else { ARRAY_BUFFER }.into();
        }
        json::push(&mut self.json, "bufferViews", view)
    }
}

impl Accessor<'_> {
    /// Makes an accessor's JSON state the type and count of these elements, at the start of its view.
    pub fn describe(&self, json: &mut Value, with_bounds: bool) {
        for stale in ["byteOffset", "sparse", "normalized", "min", "max"] {
            json::remove(json, stale);
        }
        *field(json, "componentType") = (self.component() as u32).into();
        json["type"] = self.shape().name().into();
        json["count"] = self.count().into();
        if self.normalized {
            json["normalized"] = true.into();
        }
        let Some((min, max)) = with_bounds.then(|| self.quick_bounds()) else { return };
        if min.iter().chain(&max).all(|bound| bound.is_finite()) {
            let number = |bound: f64| match self.component() {
                Component::F32 => Value::from(bound),
                _ => Value::from(bound as i64),
            };
            json["min"] = min.into_iter().map(number).collect();
            json["max"] = max.into_iter().map(number).collect();
        }
    }
}
