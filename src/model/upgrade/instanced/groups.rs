//! Sharing out instances among nodes, so that floats hold their transforms well enough.

use glam::{DMat3, DVec3};

use super::pose::{MIRROR, Pose};
use crate::formats::gltf::{Accessor, Component, Shape};
use crate::geometry::Matrix;
use crate::model::upgrade::conversion::TOLERANCE;

/// Translations further than this from their node's origin would make the model shake on a screen.
const STEADY: f64 = 16_384.0;

pub struct Group {
    /// Of its node, which keeps it in double precision.
    pub transform: Matrix,
    /// The number of each instance, and its pose in the node.
    pub members: Vec<(usize, Pose)>,
}

/// One group, unless the instances lie many kilometres apart, or each is kilometres in size.
pub fn of(poses: &[Pose], reach: DVec3, is_mirrored: bool) -> Vec<Group> {
    let mirror = Matrix::new(if is_mirrored { MIRROR } else { DMat3::IDENTITY }, DVec3::ZERO);
    let (vast, usual): (Vec<_>, _) = (0..poses.len()).partition(|&at| poses[at].rounding(reach) > TOLERANCE);
    let alone = |at: usize| Group {
        transform: mirror.after(&poses[at].matrix()),
        members: vec![(at, Pose::IDENTITY)],
    };
    let mut groups: Vec<_> = vast.into_iter().map(alone).collect();
    let mut waiting = vec![usual];
    while let Some(mut members) = waiting.pop() {
        let translations = || members.iter().map(|&at| poses[at].translation);
        let Some((low, high)) = translations().reduce(DVec3::min).zip(translations().reduce(DVec3::max))
        else {
            continue;
        };
        let suits = |origin: &DVec3| {
            let fits =
                |it: DVec3| it.abs().max_element() <= STEADY && it.distance(it.as_vec3().into()) <= TOLERANCE;
            translations().all(|it| fits(it - *origin))
        };
        match [DVec3::ZERO, (low * 0.5 + high * 0.5).round()].into_iter().find(suits) {
            None if members.len() > 1 => {
                let (axis, half) = ((high - low).max_position(), members.len() / 2);
                members.sort_by(|&a, &b| poses[a].translation[axis].total_cmp(&poses[b].translation[axis]));
                let middle = low[axis] * 0.5 + high[axis] * 0.5;
                let cut = members.partition_point(|&at| poses[at].translation[axis] < middle);
                let rest = members.split_off(if (1..members.len()).contains(&cut) { cut } else { half });
                waiting.extend([rest, members]);
            }
            origin => {
                let origin = origin.unwrap_or(low);
                members.sort_unstable();
                let member = |at: usize| (at, poses[at].seen_from(origin));
                let transform = mirror.after(&Matrix::new(DMat3::IDENTITY, origin));
                groups.push(Group { transform, members: members.into_iter().map(member).collect() });
            }
        }
    }
    groups
}

impl Group {
    /// Those of `EXT_mesh_gpu_instancing`, without any that would change nothing.
    pub fn attributes(&self) -> Vec<(&'static str, Accessor<'static>)> {
        let poses = || self.members.iter().map(|(_, pose)| pose);
        let translations = poses().flat_map(|pose| pose.translation.to_array());
        let mut all = vec![("TRANSLATION", Accessor::of(translations, Component::F32, Shape::Vec3))];
        if poses().any(|pose| pose.rotation.xyz().length() > 1e-12) {
            let rotations = poses().flat_map(|pose| pose.rotation.to_array());
            all.push(("ROTATION", Accessor::of(rotations, Component::F32, Shape::Vec4)));
        }
        if poses().any(|pose| pose.scale.as_vec3() != glam::Vec3::ONE) {
            let scales = poses().flat_map(|pose| pose.scale.to_array());
            all.push(("SCALE", Accessor::of(scales, Component::F32, Shape::Vec3)));
        }
        all
    }
}
