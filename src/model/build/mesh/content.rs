//! Some triangles of a mesh, as the GLB of one tile.

use std::collections::BTreeMap;

use glam::{DVec3, Vec3};
use serde_json::{Value, json};

use super::surface::Surface;
use crate::base::Result;
use crate::formats::gltf::{Accessor, Component, Document, Shape, Usage, json, weld};
use crate::model::build::{box_around, whole};

/// Triangles are stored relative to the nearest node of a lattice with this spacing, in metres, to keep floats small.
const SPACING: f64 = 8192.0;
/// A coarse tile that is wider than this is seen from too far for that to matter.
const WIDEST_SPLIT: f64 = 16.0 * SPACING;
/// The cosine of the angle past which a corner takes its face's normal, and so shows an edge.
const CREASE: f32 = 0.8;

pub(super) struct Content {
    pub glb: Vec<u8>,
    /// Around the triangles, where they now are.
    pub bounds: [DVec3; 2],
    /// The furthest that floats have moved a vertex.
    pub lost: f64,
}

pub(super) fn content(surface: &Surface, triangles: &[[u32; 3]], is_leaf: bool) -> Result<Content> {
    let [low, high] = box_around(triangles.as_flattened().iter().map(|&it| surface.position(it)));
    let is_split = is_leaf || (high - low).max_element() < WIDEST_SPLIT;
    let mut nodes = BTreeMap::<_, BTreeMap<_, Vec<_>>>::new();
    for triangle in triangles {
        let near = if is_split { surface.position(triangle[0]) } else { low };
        let cell = ((near - surface.centre) / SPACING).round().to_array().map(|it| it as i64);
        nodes
            .entry(cell)
            .or_default()
            .entry(surface.mesh.look_of[triangle[0] as usize])
            .or_default()
            .push(*triangle);
    }
    let (mut document, mut materials, mut lost) = (Document::default(), BTreeMap::new(), 0.0);
    for (cell, looks) in nodes {
        let origin = surface.centre + DVec3::from(cell.map(|it| it as f64)) * SPACING;
        let mut primitives = Vec::new();
        for (look, triangles) in looks {
            let mut primitive = primitive(&mut document, surface, &triangles, (origin, is_leaf), &mut lost);
            let material = &surface.mesh.looks[look as usize].material;
            if !material.is_null() {
                json::fields(&material["extensions"]).for_each(|(name, _)| document.declare(name, false));
                let add = || json::push(&mut document.json, "materials", material.clone());
                primitive["material"] = (*materials.entry(look).or_insert_with(add)).into();
            }
            primitives.push(primitive);
        }
        let mesh = json::push(&mut document.json, "meshes", json!({"primitives": primitives}));
        let translation = [origin.x, origin.z, 0.0 - origin.y];
        json::push(&mut document.json, "nodes", json!({"mesh": mesh, "translation": translation}));
    }
    document.json["scenes"] = json!([{"nodes": Vec::from_iter(0..document.list("nodes").len())}]);
    document.json["scene"] = 0.into();
    let (glb, moved) = whole::optimized(document.into_glb()?, &surface.settings, 1.0)?;
    Ok(Content { glb, bounds: [low - (moved + lost), high + (moved + lost)], lost })
}

/// The triangles have one look.
fn primitive(
    document: &mut Document<'_>,
    surface: &Surface,
    triangles: &[[u32; 3]],
    (origin, is_leaf): (DVec3, bool),
    lost: &mut f64,
) -> Value {
    let mesh = &surface.mesh;
    let look = &mesh.looks[mesh.look_of[triangles[0][0] as usize] as usize];
    // Clients do not shade a mesh without normals, so one without colours would be a silhouette.
    let has_normals = look.has_normals || !look.has_colors;
    let y_up = |Vec3 { x, y, z }: Vec3| [x, z, 0.0 - y].map(f32::to_le_bytes);
    let (mut positions, mut normals, mut colors) = (Vec::new(), Vec::new(), Vec::new());
    for triangle in triangles {
        let corners @ [a, b, c] = triangle.map(|vertex| surface.position(vertex) - origin);
        let face = (b - a).cross(c - a).try_normalize().map(|it| it.as_vec3());
        for (&vertex, corner) in triangle.iter().zip(corners) {
            *lost = lost.max(corner.as_vec3().as_dvec3().distance(corner));
            positions.extend_from_slice(y_up(corner.as_vec3()).as_flattened());
            if has_normals {
                let own = mesh.normals.get(vertex as usize).filter(|&&it| is_leaf && it != Vec3::ZERO);
                let smooth = surface.smooth_normal(vertex);
                let normal = own.copied().or(face.filter(|face| face.dot(smooth) < CREASE)).unwrap_or(smooth);
                normals.extend_from_slice(y_up(normal).as_flattened());
            }
            if look.has_colors {
                colors.extend_from_slice(mesh.colors[vertex as usize].map(u16::to_le_bytes).as_flattened());
            }
        }
    }
    let mut columns = vec![
        ("POSITION", positions, Component::F32, Shape::Vec3),
        ("NORMAL", normals, Component::F32, Shape::Vec3),
        ("COLOR_0", colors, Component::U16, Shape::Vec4),
    ];
    columns.retain(|(_, bytes, ..)| !bytes.is_empty());
    let welded =
        weld(&columns.iter().map(|(_, bytes, ..)| &bytes[..]).collect::<Vec<_>>(), triangles.len() * 3);
    let mut attributes = json!({});
    for (name, bytes, component, shape) in columns {
        let values =
            Accessor::packed(bytes, component, shape).select(welded.firsts.iter().map(|&it| it as usize));
        let usage = if name == "POSITION" { Usage::Position } else { Usage::Vertex };
        attributes[name] =
            document.adopt_accessor(values.normalized(component == Component::U16), usage).into();
    }
    let indices = document.adopt_accessor(Accessor::of_indices(&welded.numbers), Usage::Index);
    json!({"attributes": attributes, "indices": indices})
}
