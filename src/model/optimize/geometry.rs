//! Compressing all the geometry of one glTF.

use glam::{DMat3, DVec4};

use super::instances::RoundedInstances;
use super::kept::would_not_shrink;
use super::movement::{Movement, Shift};
use super::part::read_parts;
use super::rounding::Rules;
use super::settings::Codec;
use super::streams::Streams;
use super::tolerance::{Precision, Tolerance};
use super::{with_draco, with_meshopt};
use crate::base::{Error, Result};
use crate::formats::gltf::scene::{Instances, Placed};
use crate::formats::gltf::{Document, Mode};
use crate::geometry::Matrix;

/// `new` starts as a copy of `old`, whose data is plain and loaded. The movement is in the glTF's own frame.
pub fn compress(
    old: &Document<'_>,
    new: &mut Document<'_>,
    codec: Codec,
    precision: Precision,
) -> Result<Movement> {
    let is_draco = codec == Codec::Draco;
    let parts = read_parts(old, !is_draco)?;
    // Draco in glTF cannot hold points. A tile without any must not need a second decoder.
    let has_meshopt = !is_draco || parts.iter().any(|part| part.mode == Mode::Points);
    if parts.is_empty() {
        return Err(would_not_shrink());
    }
    if !has_meshopt && !parts.iter().any(with_draco::suits) {
        return Err(Error::unsupported(
            "it has nothing that Draco can hold; --geometry meshopt takes lines too",
        ));
    }
    let (placed, rules) = (old.placed(&old.roots()?)?, Rules::new(old));
    let tolerance = Tolerance::new(old, (&parts, &placed), precision, has_meshopt)?;
    let mut grids = if is_draco {
        with_draco::position_grids(&parts, &rules, &tolerance.parts)
    } else {
        Default::default()
    };

    let (mut streams, mut shifts) = (Streams::default(), Vec::new());
    let mut parts_of_mesh = vec![Vec::new(); old.list("meshes").len()];
    for (at, part) in parts.iter().enumerate() {
        let positions = if is_draco && with_draco::suits(part) {
            let (grid, positions) = grids.remove(&at).unzip();
            with_draco::compress(new, part, &rules, grid)?;
            positions
        } else {
            has_meshopt
                .then(|| with_meshopt::compress(new, &mut streams, part, (&rules, tolerance.parts[at])))
        };
        shifts.push(Shift::new(part.positions(), positions.unwrap_or_else(|| part.positions().clone())));
        part.users.iter().for_each(|&(mesh, _)| parts_of_mesh[mesh].push(at));
    }
    let mut rounded = RoundedInstances::default();
    if has_meshopt {
        rounded.compress(new, &mut streams, &placed, tolerance.instances)?;
    }
    streams.finish(new)?;

    let mut movement = Movement::default();
    for &Placed { node, mesh, ref world } in &placed {
        let mut add = |before, after| {
            parts_of_mesh[mesh].iter().for_each(|&at| movement.add(&shifts[at], &before, &after))
        };
        let node = &old.list("nodes")[node];
        let Some(before) = old.instances(node)? else {
            add(*world, *world);
            continue;
        };
        let after = before.with(|name| rounded.get(node, name));
        for at in 0..before.count {
            let readings = readings(&before, at).into_iter().zip(readings(&after, at));
            readings.for_each(|(before, after)| add(world.after(&before), world.after(&after)));
        }
    }
    Ok(movement)
}

/// An instance's transform as CesiumJS has it, and as three.js has it.
///
/// Both take a quaternion to be a unit, and a rounded one is not quite.
fn readings(instances: &Instances<'_>, at: usize) -> [Matrix; 2] {
    let (translation, rotation, scale) = instances.parts(at);
    let length_squared = DVec4::from(rotation).length_squared();
    let linear = Matrix::from_trs(translation, rotation, scale).linear() * length_squared;
    let rest = DMat3::from_diagonal(scale.into()) * (1.0 - length_squared);
    [linear, linear + rest].map(|linear| Matrix::new(linear, translation.into()))
}
