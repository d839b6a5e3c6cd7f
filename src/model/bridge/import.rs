//! glTF to A3D: walks the node tree, and places each primitive.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};

use glam::DMat3;
use gltf::json::accessor::ComponentType;
use gltf::json::material::AlphaMode;
use gltf::json::mesh::Primitive;
use gltf::json::validation::Checked::Valid;
use rayon::prelude::*;

use super::accessor::{Accessor, Data};
use super::builder::{Builder, Use};
use super::document::{self, Document, Instancing, item};
use super::geometry::{self, Geometry};
use super::{ID_HALVES, losses, to_z_up};
use crate::base::{Context, Error, Finding, Job, Result};
use crate::formats::a3d::{Model, Placement};
use crate::geometry::Matrix;

/// Geometry is read in parallel, this many primitives at a time.
const BATCH: usize = 256;

/// Makes a model of a GLB or a .gltf. `fetch` gives the bytes at a buffer's URI.
///
/// What A3D cannot hold goes into the job's notes.
pub fn import(
    name: &str,
    file: &[u8],
    fetch: &dyn Fn(&str) -> Result<Vec<u8>>,
    lossy: bool,
    job: &Job,
) -> Result<Model> {
    let (document, binary) = document::parse(file).in_file(name)?;
    let buffers = document.buffers.iter().enumerate().map(|(index, buffer)| match (&buffer.uri, binary) {
        (Some(uri), _) => fetch(uri).map(Cow::Owned),
        (None, Some(binary)) if index == 0 => Ok(Cow::Borrowed(binary)),
        (None, _) => Err(Error::invalid(format!("buffer {index} has no URI and no binary chunk"))),
    });
    let data = Data { document: &document, buffers: buffers.collect::<Result<_>>().in_file(name)? };
    build(&data, lossy, job).in_file(name)?.finish(name)
}

fn build(data: &Data, lossy: bool, job: &Job) -> Result<Builder> {
    let document = data.document;
    let placed = flatten(document)?;
    let meshes: BTreeSet<_> = placed.iter().map(|(_, mesh, _)| *mesh).collect();
    let mut builder = Builder::default();
    let parts = read_meshes(data, &meshes, &mut builder, job)?;
    let centre = document.extensions.rtc.as_ref().map(|rtc| Matrix::new(DMat3::IDENTITY, rtc.center.into()));
    for (node, mesh, world) in placed {
        let mut place = |mut used: Use| {
            job.check()?;
            if let Some(centre) = &centre {
                used = Use { matrix: centre.after(&used.matrix), given: None, ..used };
            }
            parts[&mesh].iter().try_for_each(|&(mesh, material)| builder.place(mesh, material, &used))?;
            match builder.moved {
                Some(moved) if !lossy => Err(Error::unsupported(format!(
                    "{}; move the model nearer the origin, or accept that with --lossy (lossy=True)",
                    too_far(moved)
                ))),
                _ => Ok(()),
            }
        };
        let done = match &document.nodes[node].extensions.instancing {
            Some(instancing) => each_instance(data, instancing, &world, &mut place),
            None => place(Use { matrix: with_z_up(&world), given: None, id: None }),
        };
        done.map_err(|error| error.during(format_args!("node {node}")))?;
    }
    job.note_all(losses::of(document, &meshes));
    job.note_all(builder.moved.map(|moved| Finding::warning("lost-precision", too_far(moved))));
    Ok(builder)
}

fn too_far((coordinate, distance): (f64, f64)) -> String {
    format!(
        "it lies too far from the origin for float32, which moves the coordinate {coordinate:.3} by {:.1} mm",
        distance * 1000.0
    )
}

fn with_z_up(matrix: &Matrix) -> Matrix {
    let [x, y, z] = matrix.axes().map(|axis| to_z_up(axis.into()));
    let linear = DMat3::from_cols_array_2d(&[x, z.map(|part: f64| 0.0 - part), y]);
    Matrix::new(linear, to_z_up(matrix.translation().to_array()).into())
}

/// Each node of the default scene that has a mesh, with that mesh and its world transform.
fn flatten(document: &Document) -> Result<Vec<(usize, usize, Matrix)>> {
    let nodes = &document.nodes;
    let roots = if document.scenes.is_empty() {
        let children: BTreeSet<_> = nodes.iter().flat_map(|node| &node.children).collect();
        (0..nodes.len()).filter(|node| !children.contains(node)).collect()
    } else {
        item(&document.scenes, document.scene.unwrap_or(0), "scene")?.nodes.clone()
    };
    let mut waiting: Vec<_> = roots.into_iter().rev().map(|node| (node, Matrix::IDENTITY)).collect();
    let (mut seen, mut placed) = (vec![false; nodes.len()], Vec::new());
    while let Some((number, parent)) = waiting.pop() {
        let node = item(nodes, number, "node")?;
        if std::mem::replace(&mut seen[number], true) {
            return Err(Error::invalid(format!("node {number} has two parents, or is its own ancestor")));
        }
        if !node.is_affine() {
            return Err(Error::invalid(format!(
                "node {number}: the last row of its matrix is not 0, 0, 0, 1; glTF lists a matrix column by column"
            )));
        }
        let world = parent.after(&node.transform());
        placed.extend(node.mesh.map(|mesh| (number, mesh, world)));
        waiting.extend(node.children.iter().rev().map(|&child| (child, world)));
    }
    Ok(placed)
}

/// For each glTF mesh, the builder's mesh and the material of each primitive that has triangles.
type Parts = HashMap<usize, Vec<(usize, [u8; 6])>>;

fn read_meshes(data: &Data, meshes: &BTreeSet<usize>, builder: &mut Builder, job: &Job) -> Result<Parts> {
    let in_mesh = |mesh: usize| move |error: Error| error.during(format_args!("mesh {mesh}"));
    let (mut slots, mut recipes, mut parts) = (HashMap::new(), Vec::new(), Parts::new());
    for &mesh in meshes {
        let list = parts.entry(mesh).or_default();
        for primitive in &item(&data.document.meshes, mesh, "mesh")?.primitives {
            let Some(recipe) = geometry::recipe(primitive).map_err(in_mesh(mesh))? else { continue };
            let slot = *slots.entry(recipe).or_insert(recipes.len());
            if slot == recipes.len() {
                recipes.push((mesh, recipe));
            }
            list.push((slot, material(data.document, primitive).map_err(in_mesh(mesh))?));
        }
    }
    let mut numbers = Vec::new();
    for batch in recipes.chunks(BATCH) {
        let read =
            |&(mesh, recipe)| job.check().and_then(|()| Geometry::read(data, recipe).map_err(in_mesh(mesh)));
        for geometry in job.pool()?.install(|| batch.par_iter().map(read).collect::<Vec<_>>()) {
            let geometry = Some(geometry?).filter(|geometry| !geometry.indices.is_empty());
            numbers.push(geometry.map(|geometry| builder.mesh(geometry)).transpose()?);
        }
    }
    for list in parts.values_mut() {
        *list = list.iter().filter_map(|&(slot, material)| Some((numbers[slot]?, material))).collect();
    }
    Ok(parts)
}

fn material(document: &Document, primitive: &Primitive) -> Result<[u8; 6]> {
    // glTF's default material is white, metallic and rough.
    let Some(index) = primitive.material else { return Ok([255; 6]) };
    let material = item(&document.materials, index.value(), "material")?;
    let pbr = &material.pbr_metallic_roughness;
    let [r, g, b, alpha] = pbr.base_color_factor.0;
    let alpha = match material.alpha_mode {
        Valid(AlphaMode::Blend) => alpha,
        Valid(AlphaMode::Mask) if alpha < material.alpha_cutoff.map_or(0.5, |cutoff| cutoff.0) => 0.0,
        _ => 1.0,
    };
    Ok([r, g, b, alpha, pbr.metallic_factor.0, pbr.roughness_factor.0]
        .map(|part| (part * 255.0).round() as u8))
}

fn attribute<'a, const N: usize>(
    data: &'a Data,
    instancing: &Instancing,
    name: &str,
    count: usize,
) -> Result<Option<Accessor<'a, N>>> {
    let accessor = instancing.attributes.get(name).map(|&index| data.accessor::<N>(index)).transpose()?;
    if accessor.as_ref().is_some_and(|accessor| accessor.count != count) {
        return Err(Error::invalid("its instance attributes differ in count"));
    }
    Ok(accessor)
}

fn each_instance(
    data: &Data,
    instancing: &Instancing,
    world: &Matrix,
    place: &mut dyn FnMut(Use) -> Result<()>,
) -> Result<()> {
    let first = instancing
        .attributes
        .values()
        .next()
        .ok_or_else(|| Error::invalid("it has no instance attributes"))?;
    let count = data.count(*first)?;
    let positions = attribute::<3>(data, instancing, "TRANSLATION", count)?;
    let rotations = attribute::<4>(data, instancing, "ROTATION", count)?;
    let scales = attribute::<3>(data, instancing, "SCALE", count)?;
    let [low, high] = ID_HALVES.map(|name| attribute::<4>(data, instancing, name, count));
    let ids = low?.zip(high?);
    if ids.as_ref().is_some_and(|(low, high)| [low.component, high.component] != [ComponentType::U16; 2]) {
        return Err(Error::invalid("its instance ids are not unsigned shorts"));
    }
    for at in 0..count {
        let position = positions.as_ref().map_or([0.0; 3], |accessor| accessor.get(at));
        let rotation = rotations.as_ref().map_or([0.0, 0.0, 0.0, 1.0], |accessor| accessor.get(at));
        let scale = scales.as_ref().map_or([1.0; 3], |accessor| accessor.get(at));
        let [x, y, z, w] = rotation.map(|part| part as f32);
        let ([x, y, z], [sx, sy, sz]) = (to_z_up([x, y, z]), scale.map(|part| part as f32));
        let given = Placement {
            position: to_z_up(position.map(|part| part as f32)),
            rotation: [x, y, z, w],
            scale: [sx, sz, sy],
        };
        let id = ids.as_ref().map(|(low, high)| {
            let shorts =
                [low.get(at), high.get(at)].map(|half| half.map(|short| (short as u16).to_le_bytes()));
            std::array::from_fn(|byte| shorts.as_flattened().as_flattened()[byte])
        });
        place(Use {
            matrix: with_z_up(&world.after(&Matrix::from_trs(position, rotation, scale))),
            given: Some(given).filter(|given| *world == Matrix::IDENTITY && given.is_unit()),
            id,
        })?;
    }
    Ok(())
}
