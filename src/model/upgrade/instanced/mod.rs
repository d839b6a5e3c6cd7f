//! An i3dm as `EXT_mesh_gpu_instancing`.
//!
//! An i3dm places its whole model, after the model's nodes and with Z up. The extension places a mesh before
//! its node. So each mesh gets a new node, whose instances take in the transforms of the old ones.

mod bake;
mod groups;
mod pose;

use std::collections::HashMap;
use std::ops::Range;

use glam::{DMat3, DVec3};
use serde_json::{Value, json};

use self::groups::Group;
use self::pose::{MIRROR, Pose};
use super::conversion::{Conversion, Part, TOLERANCE, TableUser};
use super::{frame, metadata};
use crate::base::{Error, Result};
use crate::formats::cmpt::FeatureTable;
use crate::formats::gltf::extensions::{INSTANCE_FEATURES, INSTANCING};
use crate::formats::gltf::json::{self, numbers, required};
use crate::formats::gltf::scene::Placed;
use crate::formats::gltf::{Document, Usage};
use crate::geometry::Matrix;
use crate::model::UpAxis;

/// Instances the model that `part` holds, and gives the transform of its root.
pub fn convert(
    part: &mut Part<'_>,
    features: &FeatureTable<'_>,
    rows: Range<usize>,
    conversion: &mut Conversion<'_>,
) -> Result<Matrix> {
    let document = &mut part.document;
    let outer: Vec<_> = features.instances()?.iter().map(|it| frame::to_y_up().after(&it.matrix())).collect();
    let ids = features.batch_ids()?.unwrap_or_else(|| (0..outer.len() as u32).collect());
    let placed = document.placed(&document.roots()?)?;
    refuse_what_moves(document, &placed)?;
    let center = features.rtc_center()? + frame::take_center(document)?;
    // The old nodes stay, without their meshes, for their own names, cameras and lights.
    frame::place(document, frame::turn_and_move(conversion.up, DVec3::ZERO), Default::default())?;

    let mut users = HashMap::<usize, usize>::new();
    for mesh in document.list("nodes").iter().filter_map(|node| json::as_whole(&node["mesh"])) {
        *users.entry(mesh).or_default() += 1;
    }
    let mut has_baked = false;
    for mut alike in by_transform(placed) {
        conversion.allowance.spend(outer.len(), 44)?;
        let inner = conversion.up.to_z_up().after(&alike[0].world);
        let is_mirrored = inner.is_mirrored();
        let mut reach = reach(document, &alike, conversion)?;
        let mut poses = Pose::all(&outer, &inner, is_mirrored);
        if poses.iter().any(|pose| pose.is_sheared(reach)) {
            // A mirror stays outside, where clients see it and turn the faces round.
            let left = if is_mirrored { MIRROR } else { DMat3::IDENTITY };
            reach = Matrix::new(inner.linear(), DVec3::ZERO).half_size_of(reach);
            poses = Pose::all(&outer, &Matrix::new(left, inner.translation()), is_mirrored);
            // Rounding a vertex does a third of the harm that rounding a pose does.
            if poses.iter().any(|pose| pose.rounding(reach) > 3.0 * TOLERANCE) {
                return Err(Error::unsupported("its instances shear a model that is too large for floats"));
            }
            has_baked = true;
            for placed in &mut alike {
                let is_shared = users.get(&placed.mesh) != Some(&1);
                placed.mesh =
                    bake::mesh(document, placed.mesh, left * inner.linear(), is_shared, conversion)?;
            }
        }
        let olds: Vec<_> = alike.iter().map(|placed| take_mesh(document, placed)).collect();
        for group in groups::of(&poses, reach, is_mirrored) {
            let template = instanced_node(document, &group, &ids, rows.start);
            for old in &olds {
                conversion.allowance.spend(1, 2048 + old.to_string().len())?;
                let mut node = template.clone();
                json::fields(old).for_each(|(name, value)| node[name] = value.clone());
                let node = json::push(&mut document.json, "nodes", node);
                frame::add_root(document, node)?;
                part.users.push(TableUser::Instances { node });
            }
        }
    }
    if has_baked {
        document.prune();
    }
    if !part.users.is_empty() {
        document.declare(INSTANCING, true);
        document.declare(INSTANCE_FEATURES, false);
    }
    Ok(frame::turn_and_move(UpAxis::Y, center))
}

fn refuse_what_moves(document: &Document<'_>, placed: &[Placed]) -> Result<()> {
    let mut nodes = placed.iter().map(|placed| &document.list("nodes")[placed.node]);
    if !document.list("animations").is_empty() || nodes.clone().any(|node| !node["skin"].is_null()) {
        return Err(Error::unsupported("it is an i3dm whose model is animated"));
    }
    if nodes.any(|node| json::extension(node, INSTANCING).is_some()) {
        return Err(Error::unsupported("it is an i3dm whose model has instances of its own"));
    }
    Ok(())
}

/// Meshes that lie alike in the model share the accessors of their instances.
fn by_transform(placed: Vec<Placed>) -> Vec<Vec<Placed>> {
    let (mut places, mut sets) = (HashMap::new(), Vec::<Vec<_>>::new());
    for placed in placed {
        let (linear, translation) =
            (placed.world.linear().to_cols_array(), placed.world.translation().to_array());
        let place =
            *places.entry((linear.map(f64::to_bits), translation.map(f64::to_bits))).or_insert(sets.len());
        sets.resize_with(sets.len().max(place + 1), Vec::new);
        sets[place].push(placed);
    }
    sets
}

/// How far the vertices of these meshes lie from their origin, along each axis.
fn reach(document: &mut Document<'_>, placed: &[Placed], conversion: &mut Conversion<'_>) -> Result<DVec3> {
    let mut accessors = Vec::new();
    for placed in placed {
        let primitives = json::list(document.item("meshes", placed.mesh)?, "primitives");
        conversion.allowance.spend(primitives.len(), 64)?;
        accessors.extend(primitives.iter().filter_map(|it| required(&it["attributes"], "POSITION").ok()));
    }
    let mut reach = DVec3::ZERO;
    for index in accessors {
        let json = document.item("accessors", index)?;
        let stated = [numbers::<3>(json, "min")?, numbers(json, "max")?];
        let corners = match stated {
            _ if json["normalized"] == true => [[1.0; 3]; 2],
            [Some(min), Some(max)] => [min, max],
            _ => {
                document.load_buffers(conversion.fetch)?;
                document.decompress()?;
                let positions = document.accessor_of_width(index, 3)?;
                conversion.allowance.spend(positions.count(), 1)?;
                [positions.iter().fold(DVec3::ZERO, |most, it| most.max(DVec3::from(it).abs())).into(); 2]
            }
        };
        reach = corners.into_iter().fold(reach, |most, corner| most.max(DVec3::from(corner).abs()));
    }
    Ok(reach)
}

/// Takes the mesh from its old node, and gives the fields that go with it to the new.
fn take_mesh(document: &mut Document<'_>, placed: &Placed) -> Value {
    let (old, mut new) = (&mut document.json["nodes"][placed.node], json!({"mesh": placed.mesh}));
    json::remove(old, "mesh");
    for name in ["name", "weights", "extras"] {
        json::remove(old, name).into_iter().for_each(|value| new[name] = value);
    }
    new
}

/// A node with the instances of a group, and no mesh yet.
fn instanced_node(document: &mut Document<'_>, group: &Group, ids: &[u32], first_row: usize) -> Value {
    let (mut node, mut attributes) = (frame::node(group.transform), json!({}));
    for (name, values) in group.attributes() {
        attributes[name] = document.adopt_accessor(values, Usage::Other).into();
    }
    node["extensions"][INSTANCING]["attributes"] = attributes;
    let ids: Vec<_> = group.members.iter().map(|(instance, _)| ids[*instance]).collect();
    let accessor = metadata::id_accessor(ids.iter().map(|&id| first_row + id as usize));
    let accessor = document.adopt_accessor(accessor, Usage::Other);
    metadata::add_ids(&mut node, INSTANCE_FEATURES, Some(INSTANCING), accessor, metadata::distinct(ids));
    node
}
