//! glTF to A3D: walks the node tree, and places each primitive.

use std::collections::{BTreeSet, HashMap};

use glam::DMat3;
use rayon::prelude::*;
use serde_json::Value;

use super::builder::{Builder, Use};
use super::geometry::{self, Geometry};
use super::{ID_HALVES, losses, to_z_up};
use crate::base::{Context, Error, Finding, Job, Result};
use crate::formats::a3d::{Model, Placement};
use crate::formats::gltf::extensions::{INSTANCING, is_about_appearance};
use crate::formats::gltf::scene::{Instances, Placed};
use crate::formats::gltf::{Component, Document, Fetch, json};
use crate::geometry::Matrix;

/// Geometry is read in parallel, this many primitives at a time.
const BATCH: usize = 256;

/// Makes a model of a GLB or a .gltf. `fetch` gives the bytes at a buffer's URI.
///
/// What A3D cannot hold goes into the job's notes.
pub fn import(name: &str, file: &[u8], fetch: Fetch<'_>, lossy: bool, job: &Job) -> Result<Model> {
    open(file, fetch).and_then(|document| build(&document, lossy, job)).in_file(name)?.finish(name)
}

fn open<'a>(file: &'a [u8], fetch: Fetch<'_>) -> Result<Document<'a>> {
    let mut document = Document::parse(file)?;
    document.load_buffers(fetch)?;
    document.decompress()?;
    let mut required = document.list("extensionsRequired").iter().filter_map(Value::as_str);
    match required.find(|name| !losses::is_understood(name) && !is_about_appearance(name)) {
        Some(name) => Err(Error::unsupported(format!("it requires the extension {name}, which is unknown"))),
        None => Ok(document),
    }
}

fn build(document: &Document<'_>, lossy: bool, job: &Job) -> Result<Builder> {
    let placed = document.placed(&document.roots()?)?;
    let meshes: BTreeSet<_> = placed.iter().map(|placed| placed.mesh).collect();
    let mut builder = Builder::default();
    let parts = read_meshes(document, &meshes, &mut builder, job)?;
    let centre = document.rtc_center()?.map(|centre| Matrix::new(DMat3::IDENTITY, centre.into()));
    for Placed { node, mesh, world } in placed {
        let mut place = |mut used: Use| {
            job.check()?;
            if let Some(centre) = &centre {
                used = Use { matrix: centre.after(&used.matrix), given: None, ..used };
            }
            parts[&mesh].iter().try_for_each(|&(mesh, material)| builder.place(mesh, material, &used))
        };
        let json = document.item("nodes", node)?;
        let done = document.instances(json).and_then(|instances| match instances {
            Some(instances) => each_instance(document, json, &instances, &world, &mut place),
            None => place(Use { matrix: with_z_up(&world), given: None, id: None }),
        });
        done.map_err(|error| error.during(format_args!("node {node}")))?;
    }
    if let Some(moved) = builder.moved.filter(|_| !lossy) {
        let remedy = "move the model nearer the origin, or accept that with --lossy (lossy=True)";
        return Err(Error::unsupported(format!("{}; {remedy}", too_far(moved))));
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

/// For each glTF mesh, the builder's mesh and the material of each primitive that has triangles.
type Parts = HashMap<usize, Vec<(usize, [u8; 6])>>;

fn read_meshes(
    document: &Document<'_>,
    meshes: &BTreeSet<usize>,
    builder: &mut Builder,
    job: &Job,
) -> Result<Parts> {
    let in_mesh = |mesh: usize| move |error: Error| error.during(format_args!("mesh {mesh}"));
    let (mut slots, mut recipes, mut parts) = (HashMap::new(), Vec::new(), Parts::new());
    for &mesh in meshes {
        let list = parts.entry(mesh).or_default();
        for primitive in json::list(document.item("meshes", mesh)?, "primitives") {
            let Some(recipe) = geometry::recipe(primitive).map_err(in_mesh(mesh))? else { continue };
            let slot = *slots.entry(recipe).or_insert(recipes.len());
            if slot == recipes.len() {
                recipes.push((mesh, recipe));
            }
            list.push((slot, material(document, primitive).map_err(in_mesh(mesh))?));
        }
    }
    let mut numbers = Vec::new();
    for batch in recipes.chunks(BATCH) {
        let read = |&(mesh, recipe)| {
            job.check().and_then(|()| Geometry::read(document, recipe).map_err(in_mesh(mesh)))
        };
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

fn each_instance(
    document: &Document<'_>,
    node: &Value,
    instances: &Instances<'_>,
    world: &Matrix,
    place: &mut dyn FnMut(Use) -> Result<()>,
) -> Result<()> {
    let [low, high] = ID_HALVES.map(|name| document.attribute(&node["extensions"][INSTANCING], name, 4));
    let ids = low?.zip(high?);
    if ids.as_ref().is_some_and(|(low, high)| [low.component(), high.component()] != [Component::U16; 2]) {
        return Err(Error::invalid("its instance ids are not unsigned shorts"));
    }
    for at in 0..instances.count {
        let (position, rotation, scale) = instances.parts(at);
        let [x, y, z, w] = rotation.map(|part| part as f32);
        let ([x, y, z], [sx, sy, sz]) = (to_z_up([x, y, z]), scale.map(|part| part as f32));
        let given = Placement {
            position: to_z_up(position.map(|part| part as f32)),
            rotation: [x, y, z, w],
            scale: [sx, sz, sy],
        };
        let id = ids.as_ref().map(|(low, high)| {
            let halves = [low.element(at), high.element(at)];
            std::array::from_fn(|byte| halves[byte / 8][byte % 8])
        });
        place(Use {
            matrix: with_z_up(&world.after(&Matrix::from_trs(position, rotation, scale))),
            given: Some(given).filter(|given| *world == Matrix::IDENTITY && given.is_unit()),
            id,
        })?;
    }
    Ok(())
}
