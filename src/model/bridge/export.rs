//! A3D to GLB: one instanced node for each mesh and material, over geometry that is stored once.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::{ID_HALVES, to_y_up};
use crate::base::{Context, Finding, Job, Result, text};
use crate::formats::a3d::{Attribute, Bounds, Model, Placement, Scene, Span};
use crate::formats::gltf::extensions::INSTANCING;
use crate::formats::gltf::{ARRAY_BUFFER, ELEMENT_ARRAY_BUFFER, assemble};

const UNSIGNED_SHORT: u32 = 5123;
const UNSIGNED_INT: u32 = 5125;
const FLOAT: u32 = 5126;

/// The buffer views. Each holds one kind of element for the whole model.
#[derive(Clone, Copy)]
enum View {
    Vertices,
    Indices,
    Translations,
    Rotations,
    Scales,
    IdStarts,
    IdEnds,
}

/// A JSON array kept as text, since a model may need a million items.
#[derive(Default)]
struct List {
    text: String,
    count: usize,
}

impl List {
    fn push(&mut self, item: &Value) -> usize {
        if self.count > 0 {
            self.text.push(',');
        }
        self.text += &item.to_string();
        self.count += 1;
        self.count - 1
    }
}

#[derive(Default)]
struct GlbBuilder {
    views: [Vec<u8>; 7],
    accessors: List,
    materials: List,
    meshes: List,
    nodes: List,
    material_numbers: HashMap<[u8; 6], usize>,
}

/// The pieces of a GLB file, in order. What it cannot hold goes into the job's notes.
pub fn export(model: &Model, job: &Job) -> Result<Vec<Vec<u8>>> {
    let scene = Scene::sound(model, job)?;
    let (mut glb, mut left_out) = (GlbBuilder::default(), 0);
    for mesh in &scene.meshes {
        if mesh.corners.is_empty() || mesh.instances.is_empty() {
            left_out += 1;
            continue;
        }
        let geometry = glb.geometry(&scene, mesh);
        let group_key = |instance| (scene.material(instance), scene.placement(instance).is_mirrored());
        let mut instances: Vec<_> =
            mesh.instances.clone().map(|instance| (group_key(instance), instance)).collect();
        instances.sort_unstable();
        for group in instances.chunk_by(|a, b| a.0 == b.0) {
            job.check()?;
            let group: Vec<_> = group.iter().map(|(_, instance)| *instance).collect();
            glb.node(&scene, geometry, &group);
        }
    }
    if left_out > 0 {
        let count = text::count(left_out, "mesh", "meshes");
        job.note(Finding::warning(
            "lost-meshes",
            format!("left out {count} with no triangles or no instances"),
        ));
    }
    for buffer in model.buffers.iter().filter(|buffer| Attribute::named(&buffer.name).is_none()) {
        job.note(Finding::warning("lost-buffer", "GLB has no place for this buffer").at(&buffer.name));
    }
    glb.finish().in_file(&model.name)
}

fn floats<const N: usize>(elements: impl Iterator<Item = [f32; N]>) -> impl Iterator<Item = u8> {
    elements.flatten().flat_map(f32::to_le_bytes)
}

/// With Y up. A mirrored one is given as seen from a node that mirrors X, since renderers take the winding
/// from the node and not from the instance.
fn exported(placement: Placement) -> Placement {
    let ([x, y, z, w], [sx, sy, sz]) = (placement.rotation, placement.scale);
    let ([px, py, pz], [x, y, z]) = (to_y_up(placement.position), to_y_up([x, y, z]));
    if placement.is_mirrored() {
        return Placement { position: [-px, py, pz], rotation: [x, -y, -z, w], scale: [-sx, sz, sy] };
    }
    Placement { position: [px, py, pz], rotation: [x, y, z, w], scale: [sx, sz, sy] }
}

impl GlbBuilder {
    /// Appends elements to a view, and gives the JSON of their accessor.
    fn append(&mut self, view: View, component: u32, parts: usize, bytes: impl Iterator<Item = u8>) -> Value {
        let out = &mut self.views[view as usize];
        let start = out.len();
        out.extend(bytes);
        let count = (out.len() - start) / parts / if component == UNSIGNED_SHORT { 2 } else { 4 };
        out.resize(out.len().next_multiple_of(4), 0);
        let kind = ["SCALAR", "VEC2", "VEC3", "VEC4"][parts - 1];
        json!({"bufferView": view as usize, "byteOffset": start, "componentType": component, "count": count, "type": kind})
    }

    /// The accessors of a mesh's positions and indices.
    fn geometry(&mut self, scene: &Scene, mesh: &Span) -> [usize; 2] {
        let vertices = || mesh.vertices.clone().map(|index| to_y_up(scene.vertex(index)));
        let bounds = vertices().map(|vertex| vertex.map(f64::from)).fold(Bounds::EMPTY, Bounds::with);
        let mut positions = self.append(View::Vertices, FLOAT, 3, floats(vertices()));
        (positions["min"], positions["max"]) = (json!(bounds.min), json!(bounds.max));
        // The largest value of an index type is reserved.
        let indices = if mesh.vertices.len() <= usize::from(u16::MAX) {
            let shorts = scene.indices(mesh).flat_map(|index| (index as u16).to_le_bytes());
            self.append(View::Indices, UNSIGNED_SHORT, 1, shorts)
        } else {
            self.append(View::Indices, UNSIGNED_INT, 1, scene.indices(mesh).flat_map(u32::to_le_bytes))
        };
        [self.accessors.push(&positions), self.accessors.push(&indices)]
    }

    fn material(&mut self, bytes: [u8; 6]) -> usize {
        *self.material_numbers.entry(bytes).or_insert_with(|| {
            let [r, g, b, a, metallic, roughness] = bytes.map(|byte| f64::from(byte) / 255.0);
            self.materials.push(&json!({
                "pbrMetallicRoughness":
                    {"baseColorFactor": [r, g, b, a], "metallicFactor": metallic, "roughnessFactor": roughness},
                "alphaMode": if bytes[3] < 255 { "BLEND" } else { "OPAQUE" },
            }))
        })
    }

    /// Adds instances that share their mesh, their material and their handedness.
    fn node(&mut self, scene: &Scene, [positions, indices]: [usize; 2], group: &[usize]) {
        let material = self.material(scene.material(group[0]));
        let primitive =
            json!({"attributes": {"POSITION": positions}, "indices": indices, "material": material});
        let mesh = self.meshes.push(&json!({"primitives": [primitive]}));
        let placements: Vec<_> = group.iter().map(|&instance| exported(scene.placement(instance))).collect();
        let half =
            |skip| group.iter().flat_map(move |&instance| scene.id(instance).into_iter().skip(skip).take(8));
        let mut attributes = json!({});
        for (name, accessor) in [
            (
                "TRANSLATION",
                self.append(View::Translations, FLOAT, 3, floats(placements.iter().map(|it| it.position))),
            ),
            (
                "ROTATION",
                self.append(View::Rotations, FLOAT, 4, floats(placements.iter().map(|it| it.rotation))),
            ),
            ("SCALE", self.append(View::Scales, FLOAT, 3, floats(placements.iter().map(|it| it.scale)))),
            (ID_HALVES[0], self.append(View::IdStarts, UNSIGNED_SHORT, 4, half(0))),
            (ID_HALVES[1], self.append(View::IdEnds, UNSIGNED_SHORT, 4, half(8))),
        ] {
            attributes[name] = self.accessors.push(&accessor).into();
        }
        let mut node = json!({"mesh": mesh, "extensions": {INSTANCING: {"attributes": attributes}}});
        if scene.placement(group[0]).is_mirrored() {
            node["scale"] = json!([-1, 1, 1]);
        }
        self.nodes.push(&node);
    }

    fn json(&self, binary: usize) -> String {
        let asset = json!({"version": "2.0", "generator": "tilecask"});
        // glTF allows no empty array.
        if self.nodes.count == 0 {
            return json!({"asset": asset, "scene": 0, "scenes": [{}]}).to_string();
        }
        let (mut views, mut offset) = (Vec::new(), 0);
        for bytes in &self.views {
            views.push(json!({"buffer": 0, "byteOffset": offset, "byteLength": bytes.len()}));
            offset += bytes.len();
        }
        views[View::Vertices as usize]["byteStride"] = 12.into();
        views[View::Vertices as usize]["target"] = ARRAY_BUFFER.into();
        views[View::Indices as usize]["target"] = ELEMENT_ARRAY_BUFFER.into();
        let mut text = json!({
            "asset": asset,
            "extensionsUsed": [INSTANCING],
            "extensionsRequired": [INSTANCING],
            "scene": 0,
            "scenes": [{"nodes": (0..self.nodes.count).collect::<Vec<_>>()}],
            "buffers": [{"byteLength": binary}],
            "bufferViews": views,
        })
        .to_string();
        text.pop();
        let lists = [&self.accessors, &self.materials, &self.meshes, &self.nodes];
        for (name, list) in ["accessors", "materials", "meshes", "nodes"].into_iter().zip(lists) {
            text.extend([",\"", name, "\":[", &list.text, "]"]);
        }
        text + "}"
    }

    fn finish(self) -> Result<Vec<Vec<u8>>> {
        let binary = self.views.iter().map(Vec::len).sum();
        assemble(self.json(binary), self.views.into())
    }
}
