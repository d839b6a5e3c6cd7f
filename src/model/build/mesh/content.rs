//! Some triangles of a mesh, as the GLB of one tile.

use std::collections::BTreeMap;

use glam::{DVec3, Vec3};
use meshopt::typed_to_bytes;
use serde_json::{Value, json};

use super::surface::Surface;
use crate::base::Result;
use crate::formats::gltf::{Accessor, Component, Document, Shape, Usage, json, weld};
use crate::model::build::{box_around, whole};
use crate::model::normals::{Shaded, shade};

/// Triangles are stored relative to the nearest node of a lattice with this spacing, in metres, to keep floats small.
const SPACING: f64 = 8192.0;
/// A coarse tile that is wider than this is seen from too far for that to matter.
const WIDEST_SPLIT: f64 = 16.0 * SPACING;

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
    let (corners, mut positions) = (triangles.as_flattened(), Vec::new());
    for &vertex in corners {
        let position = surface.position(vertex) - origin;
        *lost = lost.max(position.as_vec3().as_dvec3().distance(position));
        positions.push(position.as_vec3());
    }
    let own =
        |&vertex: &u32| mesh.normals.get(vertex as usize).copied().filter(|&it| is_leaf && it != Vec3::ZERO);
    // Clients do not shade a mesh without normals, so one without colours would be a silhouette.
    let normals = match look.has_normals || !look.has_colors {
        true => corners.iter().map(own).collect::<Option<_>>().unwrap_or_else(|| {
            corners.iter().zip(shaded(&positions)).map(|(vertex, made)| own(vertex).unwrap_or(made)).collect()
        }),
        false => Vec::new(),
    };
    let colored = corners.iter().filter(|_| look.has_colors);
    let colors = colored.map(|&vertex| mesh.colors[vertex as usize].map(u16::to_le_bytes));
    let mut columns = vec![
        ("POSITION", with_y_up(&positions), Component::F32, Shape::Vec3),
        ("NORMAL", with_y_up(&normals), Component::F32, Shape::Vec3),
        (
            "COLOR_0",
            colors.collect::<Vec<_>>().into_flattened().into_flattened(),
            Component::U16,
            Shape::Vec4,
        ),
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

/// A normal for each corner of some triangles.
fn shaded(corners: &[Vec3]) -> Vec<Vec3> {
    let welded = weld(&[typed_to_bytes(corners)], corners.len());
    let places: Vec<_> = welded.firsts.iter().map(|&at| corners[at as usize]).collect();
    let Shaded { normals, indices, .. } = shade(&places, &welded.numbers);
    indices.into_iter().map(|at| normals[at as usize]).collect()
}

fn with_y_up(vectors: &[Vec3]) -> Vec<u8> {
    let turned = vectors.iter().map(|&Vec3 { x, y, z }| [x, z, 0.0 - y].map(f32::to_le_bytes));
    turned.collect::<Vec<_>>().into_flattened().into_flattened()
}
