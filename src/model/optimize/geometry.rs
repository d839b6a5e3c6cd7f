//! Compressing all the geometry of one glTF.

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
use crate::formats::gltf::scene::Placed;
use crate::formats::gltf::{Document, Mode};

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
        (0..before.count).for_each(|at| add(world.after(&before.matrix(at)), world.after(&after.matrix(at))));
    }
    Ok(movement)
}
