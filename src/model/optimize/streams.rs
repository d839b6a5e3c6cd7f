//! Buffer views that meshopt compresses. Accessors of one kind share a view, which saves JSON and padding.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::part::{successor, view_extras};
use super::rounding::{floats, rounded};
use crate::base::Result;
use crate::formats::gltf::extensions::{MESHOPT, QUANTIZATION};
use crate::formats::gltf::{
    ARRAY_BUFFER, Accessor, Component, Document, ELEMENT_ARRAY_BUFFER, Shape, Usage, json, meshopt,
};

const EXPONENTIAL: &str = "EXPONENTIAL";
const OCTAHEDRAL: &str = "OCTAHEDRAL";

/// An accessor's elements, ready for the codec.
pub struct Filtered {
    /// What a decoder will find, in the old order. Of directions it has only the type.
    pub values: Accessor<'static>,
    pub bytes: Vec<u8>,
    pub stride: usize,
    filter: Option<&'static str>,
}

impl Filtered {
    pub fn exact(values: Accessor<'static>) -> Self {
        let stride = values.element_size().next_multiple_of(4);
        Self { bytes: values.bytes(stride).into_owned(), stride, values, filter: None }
    }

    /// Floats, with each component rounded to a multiple of 2 to its own power. They stay floats.
    pub fn on_grid(values: &Accessor<'_>, exponents: [i8; 4]) -> Self {
        let steps = exponents.map(|exponent| 2f64.powi(exponent.into()));
        // Adding zero makes -0 and 0 the same.
        let values = rounded(values, |number, part| (number / steps[part]).round() * steps[part] + 0.0);
        let (stride, exponents) = (values.element_size(), &exponents[..values.shape().width()]);
        let words =
            floats(&values).zip(exponents.iter().cycle()).map(|(it, &power)| meshopt::exponential(it, power));
        match words.collect::<Option<Vec<_>>>() {
            Some(words) => Self { values, bytes: words.into_flattened(), stride, filter: Some(EXPONENTIAL) },
            // They are far from the origin, where floats have few digits to spare.
            None => Self::exact(values),
        }
    }

    pub fn directions(values: &Accessor<'_>) -> Self {
        let has_sign = values.shape() == Shape::Vec4;
        let direction = |at| {
            let [x, y, z] = values.get(at);
            [x, y, z, if has_sign { values.value(at, 3) } else { 0.0 }].map(|it| it as f32)
        };
        let bytes = meshopt::octahedral(&(0..values.count()).map(direction).collect::<Vec<_>>());
        let values = Accessor::packed(Vec::new(), Component::I8, values.shape()).normalized(true);
        Self { values, bytes, stride: 4, filter: Some(OCTAHEDRAL) }
    }

    /// The bytes of these elements, in this order.
    pub fn reordered(&self, order: &[u32]) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(order.len() * self.stride);
        order
            .iter()
            .for_each(|&at| bytes.extend_from_slice(&self.bytes[at as usize * self.stride..][..self.stride]));
        bytes
    }
}

/// What the accessors in one view have in common.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Layout {
    /// An attribute's name, or the mode for indices.
    name: String,
    target: Option<u32>,
    stride: usize,
    filter: Option<&'static str>,
    extras: Option<Value>,
}

struct Stream {
    layout: Layout,
    view: usize,
    bytes: Vec<u8>,
    indices: Vec<u32>,
}

#[derive(Default)]
pub struct Streams {
    streams: Vec<Stream>,
    places: HashMap<Layout, usize>,
}

impl Streams {
    fn of(&mut self, document: &mut Document<'_>, layout: Layout) -> &mut Stream {
        let place = *self.places.entry(layout).or_insert_with_key(|layout| {
            let view = json::push(&mut document.json, "bufferViews", json!({}));
            self.streams.push(Stream {
                layout: layout.clone(),
                view,
                bytes: Vec::new(),
                indices: Vec::new(),
            });
            self.streams.len() - 1
        });
        &mut self.streams[place]
    }

    /// Adds the accessor that replaces `source`, and gives its index.
    pub fn add(
        &mut self,
        document: &mut Document<'_>,
        (name, source): (&str, usize),
        new: &Filtered,
        usage: Usage,
    ) -> usize {
        let mut accessor = successor(document, Some(source));
        let has_bounds = usage == Usage::Position || !accessor["min"].is_null();
        new.values.describe(&mut accessor, has_bounds);
        accessor["count"] = (new.bytes.len() / new.stride).into();
        if new.filter == Some(OCTAHEDRAL) {
            document.declare(QUANTIZATION, true);
        }
        let target = (usage != Usage::Other).then_some(ARRAY_BUFFER);
        let extras = view_extras(document, source).cloned();
        let layout = Layout { name: name.into(), target, stride: new.stride, filter: new.filter, extras };
        let stream = self.of(document, layout);
        let (start, size) = (stream.bytes.len(), new.values.element_size());
        if usage == Usage::Other && size != new.stride {
            // Only vertices may have gaps between them.
            stream.bytes.extend_from_slice(&new.values.bytes(size));
            stream.bytes.resize(stream.bytes.len().next_multiple_of(new.stride), 0);
        } else {
            stream.bytes.extend_from_slice(&new.bytes);
        }
        add_accessor(document, accessor, stream.view, start)
    }

    pub fn add_indices(
        &mut self,
        document: &mut Document<'_>,
        source: Option<usize>,
        indices: &[u32],
        are_triangles: bool,
    ) -> usize {
        let (mut accessor, values) = (successor(document, source), Accessor::of_indices(indices));
        let has_bounds = !accessor["min"].is_null();
        values.describe(&mut accessor, has_bounds);
        let name = if are_triangles { "TRIANGLES" } else { "INDICES" }.into();
        let (stride, extras) =
            (values.element_size(), source.and_then(|it| view_extras(document, it)).cloned());
        let stream = self
            .of(document, Layout { name, target: Some(ELEMENT_ARRAY_BUFFER), stride, filter: None, extras });
        let start = stream.indices.len() * stride;
        stream.indices.extend_from_slice(indices);
        add_accessor(document, accessor, stream.view, start)
    }

    /// Compresses the views. Their plain bytes lie in a buffer that has no data, as the extension says.
    pub fn finish(self, document: &mut Document<'_>) -> Result<()> {
        let (fallback, mut end) = (document.list("buffers").len(), 0);
        if !self.streams.is_empty() {
            document.add_buffer(json!({"extensions": {MESHOPT: {"fallback": true}}}), None);
            document.declare(MESHOPT, true);
        }
        for Stream { layout: Layout { name, target, stride, filter, extras }, view, bytes, indices } in
            self.streams
        {
            let (mode, count, encoded) = match target {
                Some(ELEMENT_ARRAY_BUFFER) => {
                    (&*name, indices.len(), meshopt::encode_indices(&indices, name == "TRIANGLES")?)
                }
                _ => ("ATTRIBUTES", bytes.len() / stride, meshopt::encode_attributes(&bytes, stride)),
            };
            let mut extension = document.add_bytes(encoded);
            (extension["byteStride"], extension["count"], extension["mode"]) =
                (stride.into(), count.into(), mode.into());
            filter.into_iter().for_each(|filter| extension["filter"] = filter.into());
            let mut json = json!({"buffer": fallback, "byteOffset": end, "byteLength": count * stride});
            if target == Some(ARRAY_BUFFER) {
                json["byteStride"] = stride.into();
            }
            target.into_iter().for_each(|target| json["target"] = target.into());
            extras.into_iter().for_each(|extras| json["extras"] = extras);
            json::set_extension(&mut json, MESHOPT, extension);
            document.json["bufferViews"][view] = json;
            end += (count * stride).next_multiple_of(4);
            document.json["buffers"][fallback]["byteLength"] = end.into();
        }
        Ok(())
    }
}

fn add_accessor(document: &mut Document<'_>, mut accessor: Value, view: usize, start: usize) -> usize {
    accessor["bufferView"] = view.into();
    if start > 0 {
        accessor["byteOffset"] = start.into();
    }
    json::push(&mut document.json, "accessors", accessor)
}
