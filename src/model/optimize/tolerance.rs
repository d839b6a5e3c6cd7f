//! How far the vertices of each mesh, and the instances, may move so that none moves too far in the world.

use std::collections::HashMap;

use glam::{DVec3, DVec4};
use serde_json::Value;

use super::kept::in_place;
use super::part::Part;
use super::rounding::exponent_below;
use crate::base::{Error, Result};
use crate::formats::gltf::scene::Placed;
use crate::formats::gltf::{Document, json, weld};
use crate::geometry::{Bounds, Matrix};

/// How the allowed movement is shared out, where instances are rounded too. The rest covers their products.
const VERTEX_SHARE: f64 = 0.48;
const TRANSLATION_SHARE: f64 = 0.25;
const ROTATION_SHARE: f64 = 0.125;
const SCALE_SHARE: f64 = 0.125;
/// However loose the bound, a quaternion stays a unit, and a scale keeps its proportions.
const COARSEST_ROTATION: f64 = 1.0 / 4096.0;
const COARSEST_SCALE: f64 = 1.0 / 256.0;
/// Nodes can share their instances, so a small file can draw any number.
const MOST_INSTANCES: usize = 1 << 24;

/// The most that a vertex may move, in the frame of its glTF.
#[derive(Clone, Copy)]
pub struct Precision {
    pub distance: f64,
    /// A second bound, as a share of the mesh's longest side.
    pub share_of_size: Option<f64>,
}

/// The spacing that the components of every instance's transform may be rounded to. Zero leaves them exact.
#[derive(Clone, Copy)]
pub struct InstanceSteps {
    pub translation: f64,
    pub rotation: f64,
    pub scale: f64,
}

pub struct Tolerance {
    /// For each part, in its own units. Zero leaves its positions exact.
    pub parts: Vec<f64>,
    pub instances: InstanceSteps,
}

impl Precision {
    fn of(&self, mesh: &Bounds, placed: &Matrix) -> f64 {
        let sides = (mesh.high - mesh.low) * DVec3::from(placed.axes().map(DVec3::length));
        self.share_of_size.map_or(self.distance, |share| self.distance.min(share * sides.max_element()))
    }
}

impl Tolerance {
    pub fn new(
        document: &Document<'_>,
        (parts, placed): (&[Part], &[Placed]),
        precision: Precision,
        rounds_instances: bool,
    ) -> Result<Self> {
        let mut boxes = vec![Bounds::EMPTY; document.list("meshes").len()];
        let mut has_targets = vec![false; boxes.len()];
        for part in parts {
            let (own, is_morphed) = (part.positions().extent(), part.has_targets());
            for &(mesh, _) in &part.users {
                boxes[mesh] = boxes[mesh].with(own);
                has_targets[mesh] |= is_morphed;
            }
        }
        let is_fixed = fixed_meshes(document, placed)?;
        let mut meshes = vec![f64::INFINITY; boxes.len()];
        let mut steps =
            InstanceSteps { translation: f64::INFINITY, rotation: COARSEST_ROTATION, scale: f64::INFINITY };
        let mut drawn = 0;
        for &Placed { node, mesh, ref world } in placed {
            let (bounds, reach, stretch) = (&boxes[mesh], boxes[mesh].reach(), world.stretch());
            let is_exact = !is_fixed[mesh] || !bounds.is_finite();
            let instances = document
                .instances(&document.list("nodes")[node])
                .map_err(|error| in_place(error, "node", node))?;
            let primitives = json::list(&document.list("meshes")[mesh], "primitives").len();
            drawn += instances.as_ref().map_or(1, |it| it.count) * primitives.max(1);
            if drawn > MOST_INSTANCES {
                return Err(Error::unsupported("it draws too many instances to measure"));
            }
            let Some(instances) = instances else {
                lower(&mut meshes[mesh], if is_exact { 0.0 } else { precision.of(bounds, world) / stretch });
                continue;
            };
            for at in 0..instances.count {
                let (translation, rotation, scale) = instances.parts(at);
                let matrix = world.after(&Matrix::from_trs(translation, rotation, scale));
                // Clients disagree on what a quaternion means that is no unit.
                let is_unit = (DVec4::from(rotation).length_squared() - 1.0).abs() < 0.01;
                let is_exact =
                    is_exact || !is_unit || !matrix.linear().is_finite() || !matrix.translation().is_finite();
                let allowed = if is_exact { 0.0 } else { precision.of(bounds, &matrix) };
                let share = if rounds_instances { VERTEX_SHARE } else { 1.0 };
                lower(&mut meshes[mesh], share * allowed / matrix.stretch());
                // A morph target can reach anywhere.
                let (allowed, scale) =
                    (if has_targets[mesh] { 0.0 } else { allowed / stretch }, DVec3::from(scale).abs());
                lower(&mut steps.translation, TRANSLATION_SHARE * allowed / 0.75f64.sqrt());
                // Not all clients normalise a quaternion, which doubles what rounding it can do.
                lower(&mut steps.rotation, ROTATION_SHARE * allowed / (4.0 * reach * scale.max_element()));
                lower(&mut steps.scale, SCALE_SHARE * allowed / (0.5 * reach));
                lower(&mut steps.scale, COARSEST_SCALE * scale.min_element());
            }
        }
        let meshes: Vec<_> = meshes.into_iter().map(rounded_down).collect();
        Ok(Self { parts: agree_at_seams(parts, meshes), instances: steps })
    }
}

/// A bound that is not a number allows nothing.
fn lower(bound: &mut f64, other: f64) {
    *bound = if other.is_nan() { 0.0 } else { bound.min(other) };
}

/// To ten bits, so that meshes whose transforms differ only by a rotation get the same tolerance.
fn rounded_down(tolerance: f64) -> f64 {
    let Some(exponent) = exponent_below(tolerance) else { return 0.0 };
    let unit = 2f64.powi(i32::from(exponent) - 10);
    (tolerance * (1.0 - 1e-6) / unit).floor() * unit
}

/// For each mesh, whether `placed` tells all that can stretch it. A skin, an animation or another scene may not.
fn fixed_meshes(document: &Document<'_>, placed: &[Placed]) -> Result<Vec<bool>> {
    let nodes = document.list("nodes");
    let mut waiting = Vec::new();
    for channel in document.list("animations").iter().flat_map(|it| json::list(it, "channels")) {
        match (channel["target"]["path"].as_str(), json::whole(&channel["target"], "node")?) {
            (Some("translation" | "weights"), _) => {}
            (Some("rotation" | "scale"), Some(node)) => waiting.push(node),
            _ => return Ok(vec![false; document.list("meshes").len()]),
        }
    }
    let (mut is_animated, mut is_placed) = (vec![false; nodes.len()], vec![false; nodes.len()]);
    while let Some(node) = waiting.pop() {
        let children = json::indices(document.item("nodes", node)?, "children")?;
        if !std::mem::replace(&mut is_animated[node], true) {
            waiting.extend(children);
        }
    }
    placed.iter().for_each(|it| is_placed[it.node] = true);
    let mut is_fixed = vec![true; document.list("meshes").len()];
    for (at, node) in nodes.iter().enumerate() {
        let Some(mesh) = json::whole(node, "mesh")? else { continue };
        document.item("meshes", mesh)?;
        is_fixed[mesh] &= is_placed[at] && !is_animated[at] && node["skin"] == Value::Null;
    }
    Ok(is_fixed)
}

/// Each part's tolerance. Meshes that share a position all take the least of theirs, so that no crack opens.
fn agree_at_seams(parts: &[Part], meshes: Vec<f64>) -> Vec<f64> {
    let first_mesh = |part: &Part| part.users[0].0;
    if meshes.iter().all(|&it| it == meshes[0]) {
        return parts.iter().map(|part| meshes[first_mesh(part)]).collect();
    }
    let mut groups = Groups((0..meshes.len()).collect());
    let (mut owners, mut positions) = (Vec::new(), Vec::new());
    for part in parts {
        part.users.iter().for_each(|&(mesh, _)| groups.join(mesh, first_mesh(part)));
        owners.resize(owners.len() + part.positions().count(), first_mesh(part));
        // Adding zero makes -0 and 0 the same.
        positions
            .extend(part.positions().iter::<3>().flatten().flat_map(|it| (it as f32 + 0.0).to_le_bytes()));
    }
    let welded = weld(&[&positions], owners.len());
    for (&mesh, &position) in owners.iter().zip(&welded.numbers) {
        groups.join(mesh, owners[welded.firsts[position as usize] as usize]);
    }
    let mut least = HashMap::new();
    for (mesh, &own) in meshes.iter().enumerate() {
        lower(least.entry(groups.leader(mesh)).or_insert(own), own);
    }
    parts.iter().map(|part| least[&groups.leader(first_mesh(part))]).collect()
}

/// Disjoint sets: each member names another of its set, and the leader itself.
struct Groups(Vec<usize>);

impl Groups {
    fn leader(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }

    fn join(&mut self, one: usize, other: usize) {
        let (one, other) = (self.leader(one), self.leader(other));
        self.0[one] = other;
    }
}
