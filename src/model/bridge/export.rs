//! A3D to GLB: one instanced node for each mesh and material, or one node for each instance, over geometry
//! that is stored once.

use std::collections::HashMap;

use glam::{Vec3, Vec4};
use serde_json::{Value, json};

use super::labels::OURS;
use super::options::ExportOptions;
use super::{ID_HALVES, to_y_up};
use crate::base::{Context, Finding, Job, Result, text};
use crate::formats::a3d::{Attribute, Bounds, Extras, Model, Placement, Scene, Span, id, is_extra};
use crate::formats::gltf::extensions::INSTANCING;
use crate::formats::gltf::{ARRAY_BUFFER, ELEMENT_ARRAY_BUFFER, assemble};
use crate::model::gltf_text::{List, material, with_lists};
use crate::model::normals::shade;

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

#[derive(Default)]
struct GlbBuilder {
    options: ExportOptions,
    extras: Extras,
    views: [Vec<u8>; 7],
    accessors: List,
    materials: List,
    meshes: List,
    nodes: List,
    material_numbers: HashMap<[u8; 6], usize>,
}

/// The pieces of a GLB file, in order. What it cannot hold goes into the job's notes.
pub fn export(model: &Model, options: ExportOptions, job: &Job) -> Result<Vec<Vec<u8>>> {
    let scene = Scene::sound(model, job)?;
    let mut glb = GlbBuilder { options, extras: Extras::read(model, job)?, ..Default::default() };
    let mut left_out = 0;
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
            let mesh = glb.mesh(geometry, scene.material(group[0]));
            if options.plain_nodes {
                group.iter().for_each(|&instance| glb.plain_node(&scene, mesh, instance));
            } else {
                glb.instanced_node(&scene, mesh, &group);
            }
        }
    }
    if left_out > 0 {
        let count = text::count(left_out, "mesh", "meshes");
        job.note(Finding::warning(
            "lost-meshes",
            format!("left out {count} with no triangles or no instances"),
        ));
    }
    for buffer in
        model.buffers.iter().filter(|it| Attribute::named(&it.name).is_none() && !is_extra(&it.name))
    {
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

    /// The accessors of a mesh's positions, indices and normals.
    fn geometry(&mut self, scene: &Scene, mesh: &Span) -> (usize, usize, Option<usize>) {
        let mut vertices: Vec<Vec3> =
            mesh.vertices.clone().map(|at| to_y_up(scene.vertex(at)).into()).collect();
        let (mut indices, mut normals) = (scene.indices(mesh).collect::<Vec<_>>(), None);
        if self.options.normals {
            let shaded = shade(&vertices, &indices);
            vertices = shaded.sources.iter().map(|&source| vertices[source as usize]).collect();
            let accessor =
                self.append(View::Vertices, FLOAT, 3, floats(shaded.normals.iter().map(Vec3::to_array)));
            (indices, normals) = (shaded.indices, Some(self.accessors.push(&accessor)));
        }
        let bounds =
            vertices.iter().map(|vertex| vertex.as_dvec3().to_array()).fold(Bounds::EMPTY, Bounds::with);
        let mut positions =
            self.append(View::Vertices, FLOAT, 3, floats(vertices.iter().map(Vec3::to_array)));
        (positions["min"], positions["max"]) = (json!(bounds.min), json!(bounds.max));
        // The largest value of an index type is reserved.
        let indices = if vertices.len() <= usize::from(u16::MAX) {
            let shorts = indices.into_iter().flat_map(|index| (index as u16).to_le_bytes());
            self.append(View::Indices, UNSIGNED_SHORT, 1, shorts)
        } else {
            self.append(View::Indices, UNSIGNED_INT, 1, indices.into_iter().flat_map(u32::to_le_bytes))
        };
        (self.accessors.push(&positions), self.accessors.push(&indices), normals)
    }

    fn material(&mut self, bytes: [u8; 6]) -> usize {
        *self.material_numbers.entry(bytes).or_insert_with(|| self.materials.push(&material(bytes)))
    }

    fn mesh(
        &mut self,
        (positions, indices, normals): (usize, usize, Option<usize>),
        material: [u8; 6],
    ) -> usize {
        let material = self.material(material);
        let mut primitive =
            json!({"attributes": {"POSITION": positions}, "indices": indices, "material": material});
        if let Some(normals) = normals {
            primitive["attributes"]["NORMAL"] = normals.into();
        }
        self.meshes.push(&json!({"primitives": [primitive]}))
    }

    fn plain_node(&mut self, scene: &Scene, mesh: usize, instance: usize) {
        let Placement { position, rotation: [x, y, z, w], scale: [sx, sy, sz] } = scene.placement(instance);
        let [x, y, z] = to_y_up([x, y, z]);
        // A3D allows a quaternion to be further from a unit than glTF does.
        let rotation = Vec4::new(x, y, z, w).as_dvec4().normalize().to_array();
        let mut node = json!({"mesh": mesh, "translation": to_y_up(position).map(f64::from)});
        if rotation != [0.0, 0.0, 0.0, 1.0] {
            node["rotation"] = json!(rotation);
        }
        if [sx, sy, sz] != [1.0; 3] {
            node["scale"] = json!([sx, sz, sy].map(f64::from));
        }
        if !self.extras.name(instance).is_empty() {
            node["name"] = self.extras.name(instance).into();
        }
        node["extras"] = json!({"uuid": String::from_utf8_lossy(&id::to_uuid(scene.id(instance)))});
        self.nodes.push(&node);
    }

    /// Adds instances that share their mesh, their material and their handedness.
    fn instanced_node(&mut self, scene: &Scene, mesh: usize, group: &[usize]) {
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
        let mut names = group.iter().map(|&instance| self.extras.name(instance));
        let first = self.extras.name(group[0]);
        if !names.all(|name| name == first) {
            let names: Vec<_> = group.iter().map(|&instance| self.extras.name(instance)).collect();
            node["extras"] = json!({OURS: {"names": names}});
        } else if !first.is_empty() {
            node["name"] = first.into();
        }
        self.nodes.push(&node);
    }

    fn json(&mut self) -> String {
        let mut json = json!({"asset": {"version": "2.0", "generator": "tilecask"}});
        if self.extras.has_origin() {
            json["asset"]["extras"] = json!({OURS: {"origin": self.extras.origin}});
        }
        // glTF allows no empty array.
        if self.nodes.count == 0 {
            return json!({"asset": json["asset"], "scene": 0, "scenes": [{}]}).to_string();
        }
        let (mut views, mut offset) = (Vec::new(), 0);
        // The views of instances come last, so those that plain nodes leave empty can go.
        for bytes in self.views.iter().filter(|bytes| !bytes.is_empty()) {
            views.push(json!({"buffer": 0, "byteOffset": offset, "byteLength": bytes.len()}));
            offset += bytes.len();
        }
        views[View::Vertices as usize]["byteStride"] = 12.into();
        views[View::Vertices as usize]["target"] = ARRAY_BUFFER.into();
        views[View::Indices as usize]["target"] = ELEMENT_ARRAY_BUFFER.into();
        let mut tops: Vec<_> = (0..self.nodes.count).collect();
        if self.extras.has_origin() {
            let [x, y, z] = self.extras.origin;
            tops = vec![self.nodes.push(&json!({"translation": [x, z, 0.0 - y], "children": tops}))];
        }
        if !self.options.plain_nodes {
            json["extensionsUsed"] = json!([INSTANCING]);
            json["extensionsRequired"] = json!([INSTANCING]);
        }
        json["scene"] = 0.into();
        json["scenes"] = json!([{"nodes": tops}]);
        json["buffers"] = json!([{"byteLength": offset}]);
        json["bufferViews"] = views.into();
        let lists = [
            ("accessors", &self.accessors),
            ("materials", &self.materials),
            ("meshes", &self.meshes),
            ("nodes", &self.nodes),
        ];
        with_lists(&json, &lists)
    }

    fn finish(mut self) -> Result<Vec<Vec<u8>>> {
        assemble(self.json(), self.views.into())
    }
}
