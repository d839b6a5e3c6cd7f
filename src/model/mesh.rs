//! A mesh from an OBJ, a PLY or an STL, as a glTF.

use std::collections::HashMap;
use std::sync::Arc;

use glam::{DVec3, Vec3};
use serde_json::{Value, json};

use super::UpAxis;
use super::upgrade::srgb::OF_8_BITS;
use crate::base::{Error, Finding, Job, Result};
use crate::formats::gltf::{Accessor, Component, Document, Shape, Usage, json};
use crate::formats::mesh::{Material, Mesh, Surface};
use crate::geometry::Matrix;

/// How far rounding to float32 may move a vertex without a warning, in the mesh's units.
const TOLERANCE: f64 = 1e-3;

/// A GLB with Y up, of a mesh whose own up is `up`.
pub fn to_glb(mesh: &Mesh, up: UpAxis, job: &Job) -> Result<Vec<u8>> {
    to_document(mesh, up, job)?.into_glb()
}

/// With a node for each name. Far from the origin, the nodes hold the distance, which float32 cannot.
pub fn to_document<'a>(mesh: &'a Mesh, up: UpAxis, job: &Job) -> Result<Document<'a>> {
    let bounds = mesh.bounds().ok_or_else(|| Error::unsupported("it has no faces"))?;
    let turn = Matrix::new(UpAxis::Y.to_z_up().linear().transpose() * up.to_z_up().linear(), DVec3::ZERO);
    let origin = origin(mesh, bounds, job)?;
    let mut out =
        Builder { document: Document::default(), materials: HashMap::new(), images: HashMap::new() };
    let (mut nodes, mut numbers) = (Vec::<(Option<&str>, Vec<Value>)>::new(), HashMap::new());
    for surface in &mesh.surfaces {
        job.check()?;
        let name = surface.name.as_deref();
        let at = *numbers.entry(name).or_insert(nodes.len());
        nodes.resize_with(nodes.len().max(at + 1), || (name, Vec::new()));
        nodes[at].1.push(out.primitive(mesh, surface, &turn, origin));
    }
    let root = &mut out.document.json;
    root["asset"]["generator"] = "tilecask".into();
    (root["scene"], root["scenes"]) = (0.into(), json!([{"nodes": Vec::from_iter(0..nodes.len())}]));
    for (name, primitives) in nodes {
        let mut node = json!({"mesh": json::push(root, "meshes", json!({"primitives": primitives}))});
        name.into_iter().for_each(|name| node["name"] = name.into());
        if origin != DVec3::ZERO {
            node["translation"] = json!(turn.vector(origin).to_array());
        }
        json::push(root, "nodes", node);
    }
    Ok(out.document)
}

/// Zero, or else the middle of the mesh, if the vertices keep their places much better about that.
fn origin(mesh: &Mesh, [least, most]: [DVec3; 2], job: &Job) -> Result<DVec3> {
    let movement = |origin: DVec3| {
        let all = mesh.surfaces.iter().flat_map(|surface| &surface.positions).map(|&it| it - origin);
        all.map(|it| it.as_vec3().as_dvec3().distance(it)).fold(0.0, f64::max)
    };
    let (size, middle) = (least.distance(most), least / 2.0 + most / 2.0);
    let mut best = (DVec3::ZERO, movement(DVec3::ZERO));
    if best.1 > (TOLERANCE / 10.0).min(size * 1e-6) {
        // A whole number stays exact for a reader that holds the translation in float32.
        let middle = if size > 1.0 { middle.round() } else { middle };
        best = std::cmp::min_by(best, (middle, movement(middle)), |a, b| a.1.total_cmp(&b.1));
    }
    if !best.1.is_finite() {
        return Err(Error::unsupported("its coordinates are too large for the float32 of glTF"));
    }
    if best.1 > TOLERANCE {
        let message =
            format!("it is {size:.0} across, so the float32 of glTF moves a vertex by up to {:.4}", best.1);
        job.note(Finding::warning("lost-precision", message));
    }
    Ok(best.0)
}

/// What makes one glTF material of a mesh's material.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Look {
    material: Option<usize>,
    /// The colour of all the vertices, if they have just one.
    tint: [u8; 4],
    has_coordinates: bool,
    has_clear_vertices: bool,
}

struct Builder<'a> {
    document: Document<'a>,
    materials: HashMap<Look, usize>,
    /// The texture of each image, by its address.
    images: HashMap<*const u8, usize>,
}

fn linear([r, g, b, alpha]: [u8; 4]) -> [u16; 4] {
    let [r, g, b] = [r, g, b].map(|it| OF_8_BITS[usize::from(it)]);
    [r, g, b, u16::from(alpha) * 257]
}

fn floats<const N: usize>(values: impl Iterator<Item = [f32; N]>, shape: Shape) -> Accessor<'static> {
    let mut bytes = Vec::with_capacity(values.size_hint().0 * N * 4);
    values.for_each(|value| bytes.extend_from_slice(value.map(f32::to_le_bytes).as_flattened()));
    Accessor::packed(bytes, Component::F32, shape)
}

impl<'a> Builder<'a> {
    fn primitive(&mut self, mesh: &'a Mesh, surface: &Surface, turn: &Matrix, origin: DVec3) -> Value {
        let (document, mut attributes) = (&mut self.document, json!({}));
        let mut add =
            |name: &str, elements, usage| attributes[name] = document.adopt_accessor(elements, usage).into();
        let turned = |vector: DVec3| turn.vector(vector).as_vec3().to_array();
        let positions = surface.positions.iter().map(|&it| turned(it - origin));
        add("POSITION", floats(positions, Shape::Vec3), Usage::Position);
        if let Some(normals) = unit_normals(surface) {
            add(
                "NORMAL",
                floats(normals.into_iter().map(|it| turned(it.into())), Shape::Vec3),
                Usage::Vertex,
            );
        }
        let has_coordinates = !surface.texture_coordinates.is_empty();
        if has_coordinates {
            let finite = |pair: &[f32; 2]| pair.map(|it| if it.is_finite() { it } else { 0.0 });
            add(
                "TEXCOORD_0",
                floats(surface.texture_coordinates.iter().map(finite), Shape::Vec2),
                Usage::Vertex,
            );
        }
        let mut tint = surface.colors.first().copied().unwrap_or([255; 4]);
        if surface.colors.iter().any(|&color| color != tint) {
            let bytes: Vec<_> =
                surface.colors.iter().flat_map(|&it| linear(it)).flat_map(u16::to_le_bytes).collect();
            add(
                "COLOR_0",
                Accessor::packed(bytes, Component::U16, Shape::Vec4).normalized(true),
                Usage::Vertex,
            );
            tint = [255; 4];
        }
        let indices =
            document.adopt_accessor(Accessor::of_indices(surface.triangles.as_flattened()), Usage::Index);
        let has_clear_vertices = surface.colors.iter().any(|color| color[3] < 255);
        let look = Look { material: surface.material, tint, has_coordinates, has_clear_vertices };
        if !self.materials.contains_key(&look) {
            let material = self.material(look.material.map(|at| &mesh.materials[at]), look);
            self.materials.insert(look, json::push(&mut self.document.json, "materials", material));
        }
        json!({"attributes": attributes, "indices": indices, "material": self.materials[&look]})
    }

    fn material(&mut self, own: Option<&'a Material>, look: Look) -> Value {
        let plain = Material::default();
        let (material, tint) = (own.unwrap_or(&plain), linear(look.tint));
        let color: [f32; 4] = std::array::from_fn(|at| material.color[at] * f32::from(tint[at]) / 65535.0);
        // None of these formats hides the back of a face.
        let mut json = json!({
            "pbrMetallicRoughness": {
                "baseColorFactor": color,
                "metallicFactor": material.metalness,
                "roughnessFactor": material.roughness,
            },
            "doubleSided": true,
        });
        material.name.iter().for_each(|name| json["name"] = name.as_str().into());
        if material.emission != [0.0; 3] {
            json["emissiveFactor"] = json!(material.emission);
        }
        if color[3] < 1.0 || look.has_clear_vertices || material.has_clear_texture {
            json["alphaMode"] = "BLEND".into();
        }
        if let Some(material) = own.filter(|_| look.has_coordinates) {
            if let Some(image) = &material.texture {
                json["pbrMetallicRoughness"]["baseColorTexture"] = self.texture(image);
            }
            material.normal_texture.iter().for_each(|image| json["normalTexture"] = self.texture(image));
        }
        json
    }

    fn texture(&mut self, image: &'a Arc<[u8]>) -> Value {
        let index = self.images.entry(image.as_ptr()).or_insert_with(|| {
            let media_type = if image.starts_with(b"\x89PNG") { "image/png" } else { "image/jpeg" };
            let image = json!({"bufferView": self.document.add_view(&image[..]), "mimeType": media_type});
            let source = json::push(&mut self.document.json, "images", image);
            json::push(&mut self.document.json, "textures", json!({"source": source}))
        });
        json!({"index": *index})
    }
}

/// `None` if no normal has a direction. One that has none gets that of a face around it.
fn unit_normals(surface: &Surface) -> Option<Vec<Vec3>> {
    let mut normals: Vec<_> =
        surface.normals.iter().map(|&it| Vec3::from(it).as_dvec3().normalize_or_zero().as_vec3()).collect();
    normals.iter().find(|&&it| it != Vec3::ZERO)?;
    if normals.contains(&Vec3::ZERO) {
        for corners in &surface.triangles {
            let [a, b, c] = corners.map(|it| surface.positions[it as usize]);
            for &corner in corners {
                let normal = &mut normals[corner as usize];
                if *normal == Vec3::ZERO {
                    *normal = (b - a).cross(c - a).normalize_or_zero().as_vec3();
                }
            }
        }
        normals.iter_mut().filter(|it| **it == Vec3::ZERO).for_each(|it| *it = Vec3::Z);
    }
    Some(normals)
}
