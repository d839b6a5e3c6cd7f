//! The buffer views, accessors and property table of one tile, as they are written.

use std::collections::HashMap;
use std::fmt::Display;

use glam::Vec3;
use serde_json::{Value, json};

use crate::base::Result;
use crate::formats::gltf::extensions::{
    INSTANCE_FEATURES, INSTANCING, MESH_FEATURES, METADATA, QUANTIZATION,
};
use crate::formats::gltf::{ARRAY_BUFFER, Component, ELEMENT_ARRAY_BUFFER, assemble};
use crate::model::gltf_text::{List, material, with_lists};

/// Property tables need this alignment.
const ALIGNMENT: usize = 8;

/// Each holds one kind of element for the whole tile.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    Positions,
    /// Normals, colours and feature ids, which all take four bytes a vertex.
    Words,
    Indices,
    Instances,
    /// One of the property table's, each of which is written whole.
    Column,
}

#[derive(Default)]
pub struct Glb {
    views: Vec<(View, Vec<u8>)>,
    accessors: List,
    materials: List,
    material_numbers: HashMap<([u8; 6], bool), usize>,
    pub meshes: List,
    pub nodes: List,
    pub has_instances: bool,
    pub has_merged: bool,
    /// The columns of the property table, by name.
    columns: serde_json::Map<String, Value>,
}

impl Glb {
    /// A view's number and bytes. It exists from its first use, since glTF allows no empty one.
    fn view(&mut self, view: View) -> (usize, &mut Vec<u8>) {
        let number = self.views.iter().position(|(known, _)| *known == view).unwrap_or(self.views.len());
        if number == self.views.len() {
            self.views.push((view, Vec::new()));
        }
        (number, &mut self.views[number].1)
    }

    /// Adds an accessor of elements of `N` bytes. `more` is any further fields, each after a comma.
    fn accessor<const N: usize>(
        &mut self,
        view: View,
        (component, shape): (Component, &str),
        elements: impl ExactSizeIterator<Item = [u8; N]>,
        more: &dyn Display,
    ) -> usize {
        let ((view, bytes), count, component) = (self.view(view), elements.len(), component as u32);
        let start = bytes.len();
        bytes.resize(start + (count * N).next_multiple_of(4), 0);
        bytes[start..].as_chunks_mut().0.iter_mut().zip(elements).for_each(|(slot, element)| *slot = element);
        self.accessors.push(&format_args!(
            r#"{{"bufferView":{view},"byteOffset":{start},"componentType":{component},"count":{count},"type":"{shape}"{more}}}"#
        ))
    }

    pub fn positions(&mut self, points: &[Vec3]) -> usize {
        let ends = [points.iter().copied().reduce(Vec3::min), points.iter().copied().reduce(Vec3::max)];
        let [min, max] = ends.map(|end| end.unwrap_or_default().as_dvec3().to_array());
        let (elements, bounds) = (
            points.iter().map(|it| bytes_of::<12>(&it.to_array())),
            format!(r#","min":{min:?},"max":{max:?}"#),
        );
        self.accessor(View::Positions, (Component::F32, "VEC3"), elements, &bounds)
    }

    pub fn normals(&mut self, normals: &[Vec3]) -> usize {
        // Adding a half and truncating is much faster than `round`, and 128 keeps the sum above zero.
        let byte = |part: f32| (part * 127.0 + 128.5) as u8 ^ 0x80;
        let elements = normals.iter().map(|it| [byte(it.x), byte(it.y), byte(it.z), 0]);
        self.accessor(View::Words, (Component::I8, "VEC3"), elements, &r#","normalized":true"#)
    }

    pub fn colors(&mut self, colors: &[[u8; 4]]) -> usize {
        self.accessor(View::Words, (Component::U8, "VEC4"), colors.iter().copied(), &r#","normalized":true"#)
    }

    pub fn indices(&mut self, indices: &[u32], vertices: usize) -> usize {
        // The largest value of an index type is reserved.
        if vertices <= usize::from(u16::MAX) {
            let shorts = indices.iter().map(|&index| (index as u16).to_le_bytes());
            return self.accessor(View::Indices, (Component::U16, "SCALAR"), shorts, &"");
        }
        self.accessor(
            View::Indices,
            (Component::U32, "SCALAR"),
            indices.iter().map(|it| it.to_le_bytes()),
            &"",
        )
    }

    /// Rows of the property table, as floats, since an attribute takes four bytes whatever its type.
    pub fn feature_ids(&mut self, view: View, rows: impl ExactSizeIterator<Item = usize>) -> usize {
        self.accessor(view, (Component::F32, "SCALAR"), rows.map(|row| (row as f32).to_le_bytes()), &"")
    }

    /// The translations or the scales of instances.
    pub fn vectors(&mut self, vectors: impl ExactSizeIterator<Item = [f32; 3]>) -> usize {
        self.accessor(View::Instances, (Component::F32, "VEC3"), vectors.map(|it| bytes_of::<12>(&it)), &"")
    }

    pub fn rotations(&mut self, rotations: impl ExactSizeIterator<Item = [f32; 4]>) -> usize {
        self.accessor(View::Instances, (Component::F32, "VEC4"), rotations.map(|it| bytes_of::<16>(&it)), &"")
    }

    /// With `is_blended`, alpha counts even if the material's own is full, as it must for vertex colours.
    pub fn material(&mut self, bytes: [u8; 6], is_blended: bool) -> usize {
        *self.material_numbers.entry((bytes, is_blended)).or_insert_with(|| {
            let mut json = material(bytes);
            if is_blended {
                json["alphaMode"] = "BLEND".into();
            }
            self.materials.push(&json)
        })
    }

    /// Adds a property of the features, unless all its texts are empty.
    pub fn column(&mut self, name: &str, texts: impl Iterator<Item = impl AsRef<[u8]>>) {
        let (mut bytes, mut offsets) = (Vec::new(), vec![0; 4]);
        for text in texts {
            bytes.extend_from_slice(text.as_ref());
            offsets.extend((bytes.len() as u32).to_le_bytes());
        }
        if !bytes.is_empty() {
            let first = self.views.len();
            self.views.extend([(View::Column, bytes), (View::Column, offsets)]);
            self.columns.insert(name.into(), json!({"values": first, "stringOffsets": first + 1}));
        }
    }

    /// The file, whose scene is the node `top`, and whose table has so many rows.
    pub fn finish(mut self, top: usize, rows: usize) -> Result<Vec<u8>> {
        let (mut views, mut offset) = (Vec::new(), 0);
        for (view, bytes) in &mut self.views {
            let mut json = json!({"buffer": 0, "byteOffset": offset, "byteLength": bytes.len()});
            if let View::Positions | View::Words = view {
                json["byteStride"] = if *view == View::Words { 4 } else { 12 }.into();
                json["target"] = ARRAY_BUFFER.into();
            } else if *view == View::Indices {
                json["target"] = ELEMENT_ARRAY_BUFFER.into();
            }
            views.push(json);
            bytes.resize(bytes.len().next_multiple_of(ALIGNMENT), 0);
            offset += bytes.len();
        }
        let required: Vec<_> =
            [QUANTIZATION].into_iter().chain(self.has_instances.then_some(INSTANCING)).collect();
        let optional =
            [(METADATA, true), (INSTANCE_FEATURES, self.has_instances), (MESH_FEATURES, self.has_merged)];
        let optional = optional.into_iter().filter_map(|(name, is_used)| is_used.then_some(name));
        let used: Vec<_> = required.iter().copied().chain(optional).collect();
        let properties: serde_json::Map<_, _> =
            self.columns.keys().map(|name| (name.clone(), json!({"type": "STRING"}))).collect();
        let json = json!({
            "asset": {"version": "2.0", "generator": "tilecask"},
            "extensionsUsed": used,
            "extensionsRequired": required,
            "extensions": {METADATA: {
                "schema": {"id": "instances", "classes": {"instance": {"properties": properties}}},
                "propertyTables": [{"class": "instance", "count": rows, "properties": self.columns}],
            }},
            "scene": 0,
            "scenes": [{"nodes": [top]}],
            "buffers": [{"byteLength": offset}],
            "bufferViews": views,
        });
        let lists = [
            ("accessors", &self.accessors),
            ("materials", &self.materials),
            ("meshes", &self.meshes),
            ("nodes", &self.nodes),
        ];
        let mut text = with_lists(&json, &lists);
        // The headers before the binary data take 28 bytes.
        while text.len() % ALIGNMENT != 4 {
            text.push(' ');
        }
        Ok(assemble(text, self.views.into_iter().map(|(_, bytes)| bytes).collect())?.concat())
    }
}

#[inline]
fn bytes_of<const N: usize>(floats: &[f32]) -> [u8; N] {
    let mut bytes = [0; N];
    bytes.as_chunks_mut().0.iter_mut().zip(floats).for_each(|(word, float)| *word = float.to_le_bytes());
    bytes
}
