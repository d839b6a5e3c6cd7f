//! Where morph targets and a skin put a primitive's vertices when no animation plays.

use glam::{DMat3, DVec3};
use serde_json::Value;

use crate::base::{Error, Result};
use crate::formats::gltf::json::{self, required, whole};
use crate::formats::gltf::{Document, scene};
use crate::geometry::Matrix;

/// What deforms the mesh of a node.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Pose {
    /// The bits of each morph target's weight. It is empty if all are zero.
    weights: Vec<u64>,
    pub skin: Option<usize>,
    /// Whether the node of a skinned mesh mirrors. Renderers ignore its transform, but for the winding.
    pub is_mirrored: bool,
}

/// Takes a mesh's vertices to the world, joint by joint.
pub struct Skin {
    /// Where the first joint is. The matrices count from there, so that float32 can hold what they give.
    pub place: DVec3,
    joints: Vec<Matrix>,
}

impl Pose {
    pub fn of(node: &Value, mesh: &Value, world: &Matrix) -> Result<Self> {
        let owner = if node["weights"].is_null() { mesh } else { node };
        let weights: Option<Vec<_>> = json::list(owner, "weights").iter().map(Value::as_f64).collect();
        let mut weights =
            weights.ok_or_else(|| Error::invalid("its morph weights are not finite numbers"))?;
        if weights.iter().all(|&weight| weight == 0.0) {
            weights.clear();
        }
        let skin = whole(node, "skin")?;
        let is_mirrored = skin.is_some() && world.is_mirrored();
        Ok(Self { weights: weights.into_iter().map(f64::to_bits).collect(), skin, is_mirrored })
    }

    pub fn is_at_rest(&self) -> bool {
        self.weights.is_empty() && self.skin.is_none()
    }

    /// Moves `points`, which are the vertices numbered in `used`, out of `count`.
    pub fn morph(
        &self,
        document: &Document<'_>,
        primitive: &Value,
        (used, count): (&[u32], usize),
        points: &mut [DVec3],
    ) -> Result<()> {
        let targets = json::list(primitive, "targets");
        if !self.weights.is_empty() && !targets.is_empty() && targets.len() != self.weights.len() {
            let (weights, targets) = (self.weights.len(), targets.len());
            return Err(Error::invalid(format!("it has {weights} morph weights for {targets} targets")));
        }
        for (target, weight) in targets.iter().zip(self.weights.iter().copied().map(f64::from_bits)) {
            let Some(index) = whole(target, "POSITION")?.filter(|_| weight != 0.0) else { continue };
            let shifts = document.accessor_of_width(index, 3)?;
            if shifts.count() != count {
                return Err(Error::invalid("a morph target differs in count from its primitive"));
            }
            for (point, &vertex) in points.iter_mut().zip(used) {
                *point += DVec3::from(shifts.get::<3>(vertex as usize)) * weight;
            }
        }
        Ok(())
    }
}

/// The transform of each node that a top node leads to. A joint need not be in the scene.
pub fn world_transforms(document: &Document<'_>) -> Result<Vec<Option<Matrix>>> {
    let nodes = document.list("nodes");
    let mut is_top = vec![true; nodes.len()];
    for node in nodes {
        for child in json::indices(node, "children")? {
            document.item("nodes", child)?;
            is_top[child] = false;
        }
    }
    let mut worlds = vec![None; nodes.len()];
    let mut waiting: Vec<_> =
        (0..nodes.len()).filter(|&at| is_top[at]).map(|at| (at, Matrix::IDENTITY)).collect();
    while let Some((node, parent)) = waiting.pop() {
        let own =
            scene::transform(&nodes[node]).map_err(|error| error.during(format_args!("node {node}")))?;
        let world = parent.after(&own);
        if worlds[node].replace(world).is_some() {
            return Err(Error::invalid(format!("node {node} has two parents, or is its own ancestor")));
        }
        waiting.extend(json::indices(&nodes[node], "children")?.into_iter().map(|child| (child, world)));
    }
    Ok(worlds)
}

impl Skin {
    pub fn read(document: &Document<'_>, index: usize, worlds: &[Option<Matrix>]) -> Result<Self> {
        let skin = document.item("skins", index)?;
        let world = |joint: usize| {
            let cause = || format!("its joint, node {joint}, does not exist or is its own ancestor");
            worlds.get(joint).copied().flatten().ok_or_else(|| Error::invalid(cause()))
        };
        let mut joints = json::indices(skin, "joints")?.into_iter().map(world).collect::<Result<Vec<_>>>()?;
        let place = joints.first().ok_or_else(|| Error::invalid("it has no joints"))?.translation().round();
        if !skin["inverseBindMatrices"].is_null() {
            let inverses = document.accessor_of_width(required(skin, "inverseBindMatrices")?, 16)?;
            if inverses.count() < joints.len() {
                return Err(Error::invalid("it has fewer inverse bind matrices than joints"));
            }
            for (joint, inverse) in joints.iter_mut().zip(inverses.iter::<16>()) {
                *joint = joint.after(&Matrix::from_columns(&inverse));
            }
        }
        let shift = Matrix::new(DMat3::IDENTITY, -place);
        Ok(Self { place, joints: joints.iter().map(|joint| shift.after(joint)).collect() })
    }

    /// Moves `points`, which are the vertices numbered in `used`, out of `count`.
    pub fn apply(
        &self,
        document: &Document<'_>,
        primitive: &Value,
        (used, count): (&[u32], usize),
        points: &mut [DVec3],
    ) -> Result<()> {
        let mut sets = Vec::new();
        while let Some(joints) = document.attribute(primitive, &format!("JOINTS_{}", sets.len()), 4)? {
            let weights = document.attribute(primitive, &format!("WEIGHTS_{}", sets.len()), 4)?;
            let weights = weights.filter(|weights| [weights.count(), joints.count()] == [count; 2]);
            let cause = "a skinned primitive lacks the joints or the weights of some vertices";
            sets.push((joints, weights.ok_or_else(|| Error::invalid(cause))?));
        }
        for (point, &vertex) in points.iter_mut().zip(used) {
            let (vertex, mut sum, mut total) = (vertex as usize, DVec3::ZERO, 0.0);
            let pairs = sets.iter().flat_map(|(joints, weights)| {
                (0..4).map(move |part| (joints.stored(vertex, part), weights.value(vertex, part)))
            });
            for (joint, weight) in pairs.filter(|(_, weight)| *weight != 0.0) {
                let cause = || format!("vertex {vertex} has joint {joint}, which its skin lacks");
                let matrix = self.joints.get(joint as usize).ok_or_else(|| Error::invalid(cause()))?;
                (sum, total) = (sum + matrix.point(*point) * weight, total + weight);
            }
            if total <= 0.0 {
                let cause = format!("it cannot be posed, since vertex {vertex} has no joint with a weight");
                return Err(Error::invalid(cause));
            }
            *point = sum / total;
        }
        Ok(())
    }
}
