//! A mesh that is ready to be cut: in the tileset's frame, welded, on one grid, and sorted into leaves.

use std::ops::Range;

use glam::{DMat3, DVec3, Vec3};
use meshopt::typed_to_bytes;
use rayon::prelude::*;

use super::triangles::{TILE_TRIANGLES, Triangles};
use crate::base::{Job, Result};
use crate::formats::gltf::weld;
use crate::model::build::{Projection, box_around};
use crate::model::optimize::{Codec, Settings};

/// The furthest that rounding to a grid moves a point, in steps.
const HALF_DIAGONAL: f64 = 0.866_025_403_784_439;
/// Without `--precision`: a millimetre less what a coordinate system may take, and this much of the mesh's size.
const DEFAULT_METRES: f64 = 0.0009;
const DEFAULT_SHARE_OF_SIZE: f64 = 1.0 / 16384.0;
/// The coarsest grid for plain floats, which hold its nodes exactly up to 8 km from their origin.
const PLAIN_STEP: f64 = 1.0 / 2048.0;
const PROJECTED_AT_ONCE: usize = 1 << 16;

pub(super) struct Surface {
    /// Its `positions` have gone to `places`.
    pub mesh: Triangles,
    /// Each distinct position. All lie on one grid, so every tile stores a shared one as the same number.
    places: Vec<DVec3>,
    place_of: Vec<u32>,
    /// For each place, the first and the last leaf that use it.
    users: Vec<[u32; 2]>,
    /// For each vertex, the first one with its place and its look. Coarse levels use only those.
    pub first_alike: Vec<u32>,
    /// Of `mesh.corners`. Their number is a power of two, and neighbours in the list are neighbours in space.
    pub leaves: Vec<Range<usize>>,
    /// On the grid.
    pub centre: DVec3,
    /// The same for every tile, so that all round a shared vertex alike.
    pub settings: Settings,
}

impl Surface {
    /// `linear` is what `projection` does to a short vector.
    pub fn new(
        mut mesh: Triangles,
        (projection, linear): (&dyn Projection, DMat3),
        settings: &Settings,
        job: &Job,
    ) -> Result<Self> {
        let (mut places, mut place_of) = distinct(std::mem::take(&mut mesh.positions));
        let project = |some: &mut [DVec3]| job.check().and_then(|()| projection.apply(some));
        let done: Vec<_> =
            job.pool()?.install(|| places.par_chunks_mut(PROJECTED_AT_ONCE).map(project).collect());
        done.into_iter().collect::<Result<()>>()?;
        let turn = linear.inverse().transpose();
        mesh.normals.iter_mut().for_each(|it| *it = (turn * it.as_dvec3()).normalize_or_zero().as_vec3());
        if linear.determinant() < 0.0 {
            mesh.corners.iter_mut().for_each(|triangle| triangle.swap(1, 2));
        }

        let [low, high] = box_around(places.iter().copied());
        let (step, settings) = grid((high - low).max_element().max(1e-6), settings);
        let on_grid = |point: DVec3| (point / step).round() * step;
        let (places, merged) = distinct(places.into_iter().map(on_grid).collect());
        place_of.iter_mut().for_each(|place| *place = merged[*place as usize]);
        let alike = weld(&[typed_to_bytes(&place_of), typed_to_bytes(&mesh.look_of)], place_of.len());
        let first_alike = alike.numbers.iter().map(|&it| alike.firsts[it as usize]).collect();
        job.check()?;

        let (centre, mut corners) = (on_grid((low + high) / 2.0), std::mem::take(&mut mesh.corners));
        let position = |vertex: u32| places[place_of[vertex as usize] as usize];
        let middle =
            |triangle: &[u32; 3]| (triangle.iter().map(|&it| position(it) - centre).sum::<DVec3>()).as_vec3();
        let mut sorted: Vec<_> = corners.iter().map(|triangle| (middle(triangle), *triangle)).collect();
        let halvings = corners.len().div_ceil(TILE_TRIANGLES).next_power_of_two().ilog2();
        let leaves = job.pool()?.install(|| halve(&mut sorted, 0, halvings, job))?;
        corners.iter_mut().zip(sorted).for_each(|(triangle, (_, new))| *triangle = new);

        let mut users = vec![[u32::MAX, 0]; places.len()];
        for (leaf, range) in (0u32..).zip(&leaves) {
            job.check()?;
            for &vertex in corners[range.clone()].as_flattened() {
                let users = &mut users[place_of[vertex as usize] as usize];
                *users = [users[0].min(leaf), leaf];
            }
        }
        mesh.corners = corners;
        Ok(Self { mesh, places, place_of, users, first_alike, leaves, centre, settings })
    }

    pub fn position(&self, vertex: u32) -> DVec3 {
        self.places[self.place_of[vertex as usize] as usize]
    }

    /// Whether a triangle outside these leaves has a corner where the vertex is.
    pub fn is_shared(&self, vertex: u32, leaves: &Range<usize>) -> bool {
        !self.users[self.place_of[vertex as usize] as usize]
            .iter()
            .all(|&leaf| leaves.contains(&(leaf as usize)))
    }
}

/// The distinct positions, and the number of each of the given ones among them.
fn distinct(mut positions: Vec<DVec3>) -> (Vec<DVec3>, Vec<u32>) {
    // Adding zero makes -0 and 0 the same.
    positions.iter_mut().for_each(|it| *it += 0.0);
    let welded = weld(&[typed_to_bytes(&positions)], positions.len());
    (welded.firsts.iter().map(|&at| positions[at as usize]).collect(), welded.numbers)
}

/// The step of the grid for a mesh of this size, and what is then left for a codec to round.
fn grid(size: f64, settings: &Settings) -> (f64, Settings) {
    let allowed = settings.precision.unwrap_or(DEFAULT_METRES.min(size * DEFAULT_SHARE_OF_SIZE));
    let within = |distance: f64| (distance / HALF_DIAGONAL).log2().floor().exp2();
    let fine = (size.log2().ceil() - 24.0).exp2().min(PLAIN_STEP);
    let (step, precision) = match settings.geometry {
        // This is just enough for meshopt to choose the same grid, and so move nothing.
        Some(Codec::Meshopt) => (within(allowed), Some(within(allowed) * HALF_DIAGONAL * 1.01)),
        Some(Codec::Draco) => {
            let step = fine.min(within(allowed / 2.0));
            (step, Some(allowed - step * HALF_DIAGONAL))
        }
        Some(Codec::Plain) | None => (fine, None),
    };
    (step, Settings { precision, ..settings.clone() })
}

/// Cuts triangles in half across their longest side, so many times over. `start` is the number of the first.
fn halve(
    triangles: &mut [(Vec3, [u32; 3])],
    start: usize,
    times: u32,
    job: &Job,
) -> Result<Vec<Range<usize>>> {
    job.check()?;
    if times == 0 {
        return Ok(Vec::from_iter(Some(start..start + triangles.len())));
    }
    let [low, high] = box_around(triangles.iter().map(|(middle, _)| middle.as_dvec3()));
    let (axis, half) = ((high - low).max_position(), triangles.len() / 2);
    triangles.select_nth_unstable_by(half, |a, b| a.0[axis].total_cmp(&b.0[axis]));
    let (left, right) = triangles.split_at_mut(half);
    let (left, right) =
        rayon::join(|| halve(left, start, times - 1, job), || halve(right, start + half, times - 1, job));
    Ok([left?, right?].concat())
}
