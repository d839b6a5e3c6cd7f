//! Reading the meshes that a glTF's scene draws, each in the poses that its nodes give it.

use std::collections::HashMap;

use glam::DMat3;
use rayon::prelude::*;
use serde_json::Value;

use super::builder::Builder;
use super::geometry::{self, Geometry, Posing};
use super::pose::{Pose, Skin, world_transforms};
use crate::base::{Error, Job, Result};
use crate::formats::gltf::extensions::INSTANCING;
use crate::formats::gltf::scene::Placed;
use crate::formats::gltf::{Document, json};
use crate::geometry::Matrix;
use crate::model::UpAxis;

/// Geometry is read in parallel, this many primitives at a time.
const BATCH: usize = 256;

/// The builder's mesh and the material of each primitive that has triangles.
pub type Parts = Vec<(usize, [u8; 6])>;

/// The lists of parts, and which of them each placed node draws. A skinned node gets its skin's place.
pub fn read(
    document: &Document<'_>,
    placed: &mut [Placed],
    up: UpAxis,
    builder: &mut Builder,
    job: &Job,
) -> Result<(Vec<Parts>, Vec<usize>)> {
    let (poses, skins) = poses(document, placed)?;
    let mut posed: Vec<_> = placed.iter().map(|placed| placed.mesh).zip(&poses).collect();
    posed.sort_by_key(|(mesh, _)| *mesh);

    let in_mesh = |mesh: usize| move |error: Error| error.during(format_args!("mesh {mesh}"));
    let (mut lists, mut list_numbers) = (Vec::<Parts>::new(), HashMap::new());
    let (mut slots, mut recipes) = (HashMap::new(), Vec::new());
    for (mesh, pose) in posed {
        if *list_numbers.entry((mesh, pose)).or_insert(lists.len()) < lists.len() {
            continue;
        }
        let mut list = Vec::new();
        for primitive in json::list(document.item("meshes", mesh)?, "primitives") {
            let Some(recipe) = geometry::recipe(primitive).map_err(in_mesh(mesh))? else { continue };
            // A pose reads more of the primitive than its recipe says.
            let slot =
                if pose.is_at_rest() { *slots.entry(recipe).or_insert(recipes.len()) } else { recipes.len() };
            if slot == recipes.len() {
                let skin = pose.skin.and_then(|skin| skins.get(&skin));
                recipes.push((mesh, recipe, Posing { primitive, pose, skin }));
            }
            list.push((slot, material(document, primitive).map_err(in_mesh(mesh))?));
        }
        lists.push(list);
    }
    let mut numbers = Vec::new();
    for batch in recipes.chunks(BATCH) {
        let read = |&(mesh, recipe, posing)| {
            job.check().and_then(|()| Geometry::read(document, recipe, posing, up).map_err(in_mesh(mesh)))
        };
        for geometry in job.pool()?.install(|| batch.par_iter().map(read).collect::<Vec<_>>()) {
            let geometry = Some(geometry?).filter(|geometry| !geometry.indices.is_empty());
            numbers.push(geometry.map(|geometry| builder.mesh(geometry)).transpose()?);
        }
    }
    for list in &mut lists {
        *list = list.iter().filter_map(|&(slot, material)| Some((numbers[slot]?, material))).collect();
    }
    let drawn = placed.iter().zip(&poses).map(|(placed, pose)| list_numbers[&(placed.mesh, pose)]).collect();
    Ok((lists, drawn))
}

/// The pose of each placed node, and the skins that they use.
fn poses(document: &Document<'_>, placed: &mut [Placed]) -> Result<(Vec<Pose>, HashMap<usize, Skin>)> {
    let has_skins = placed.iter().any(|placed| !document.json["nodes"][placed.node]["skin"].is_null());
    let worlds = if has_skins { world_transforms(document)? } else { Vec::new() };
    let (mut poses, mut skins) = (Vec::new(), HashMap::new());
    for placed in placed {
        let (number, node) = (placed.node, document.item("nodes", placed.node)?);
        let in_node = |error: Error| error.during(format_args!("node {number}"));
        let pose = Pose::of(node, document.item("meshes", placed.mesh)?, &placed.world).map_err(in_node)?;
        if let Some(index) = pose.skin {
            if json::extension(node, INSTANCING).is_some() {
                return Err(in_node(Error::unsupported(
                    "it cannot be posed, since it has a skin and instances",
                )));
            }
            if let std::collections::hash_map::Entry::Vacant(entry) = skins.entry(index) {
                let skin = Skin::read(document, index, &worlds);
                entry.insert(skin.map_err(|error| error.during(format_args!("skin {index}")))?);
            }
            placed.world = Matrix::new(DMat3::IDENTITY, skins[&index].place);
        }
        poses.push(pose);
    }
    Ok((poses, skins))
}

fn material(document: &Document<'_>, primitive: &Value) -> Result<[u8; 6]> {
    // glTF's default material is white, metallic and rough.
    let Some(index) = json::whole(primitive, "material")? else { return Ok([255; 6]) };
    let material = document.item("materials", index)?;
    let pbr = &material["pbrMetallicRoughness"];
    let factor = |value: &Value, default| value.as_f64().map_or(default, |number| number as f32);
    let [r, g, b, alpha] = json::numbers(pbr, "baseColorFactor")?.unwrap_or([1.0; 4]).map(|part| part as f32);
    let alpha = match material["alphaMode"].as_str() {
        Some("BLEND") => alpha,
        Some("MASK") if alpha < factor(&material["alphaCutoff"], 0.5) => 0.0,
        _ => 1.0,
    };
    let parts = [r, g, b, alpha, factor(&pbr["metallicFactor"], 1.0), factor(&pbr["roughnessFactor"], 1.0)];
    Ok(parts.map(|part| (part * 255.0).round() as u8))
}
