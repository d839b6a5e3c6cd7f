//! One bounding volume around several.

use std::f64::consts::{PI, TAU};

use super::Volume;
use super::bbox::{arc, reach};
use super::earth::{RADIUS, Vector, dot, local_frame, position};

const AXES: [Vector; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// A region around regions, and a box around anything else. The volumes share one frame, and are known.
pub fn enclose(volumes: &[Volume]) -> Volume {
    let regions =
        volumes.iter().map(|volume| if let Volume::Region(region) = volume { Some(*region) } else { None });
    if let Some(regions) = regions.collect::<Option<Vec<_>>>() {
        return Volume::Region(region_around(&regions));
    }
    let upright = box_around(volumes, AXES);
    let centre = [upright[0], upright[1], upright[2]];
    if dot(centre, centre).sqrt() < RADIUS / 2.0 {
        return Volume::Box(upright);
    }
    Volume::Box(box_around(volumes, local_frame(centre)))
}

/// Whether a volume stays far inside the Earth, as that of a tileset with an origin of its own does.
pub fn is_local(volume: &Volume) -> bool {
    let is_near =
        |axis: Vector| farthest(volume, axis).max(farthest(volume, axis.map(|n| -n))) < RADIUS / 4.0;
    matches!(volume, Volume::Box(_) | Volume::Sphere(_)) && AXES.into_iter().all(is_near)
}

fn region_around(regions: &[[f64; 6]]) -> [f64; 6] {
    // The shortest arc that holds them all starts where one of them does.
    let from = |west: f64| {
        let ends = regions
            .iter()
            .map(|other| ((other[0] - west).rem_euclid(TAU) + arc(other[0], other[2]), other[2]));
        ends.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(width, east)| (width, west, east))
    };
    let shortest = regions.iter().filter_map(|region| from(region[0])).min_by(|a, b| a.0.total_cmp(&b.0));
    let (_, west, east) = shortest.filter(|&(width, ..)| width < TAU).unwrap_or((TAU, -PI, PI));
    let least = |at: usize| regions.iter().map(|region| region[at]).fold(f64::INFINITY, f64::min);
    let most = |at: usize| regions.iter().map(|region| region[at]).fold(f64::NEG_INFINITY, f64::max);
    [west, least(1), east, most(3), least(4), most(5)]
}

fn box_around(volumes: &[Volume], axes: [Vector; 3]) -> [f64; 12] {
    let most = |direction| volumes.iter().map(|volume| farthest(volume, direction)).fold(f64::MIN, f64::max);
    let mut numbers = [0.0; 12];
    for (index, axis) in axes.into_iter().enumerate() {
        let (low, high) = (-most(axis.map(|n| -n)), most(axis));
        // The margin outweighs rounding, and gives a flat volume some thickness.
        let half = (high - low) / 2.0 + 1e-6 + 1e-12 * high.abs().max(low.abs());
        for i in 0..3 {
            numbers[i] += axis[i] * (low + high) / 2.0;
            numbers[3 + 3 * index + i] = axis[i] * half;
        }
    }
    numbers
}

/// How far the volume's farthest point lies along a unit direction.
fn farthest(volume: &Volume, direction: Vector) -> f64 {
    match *volume {
        Volume::Box(numbers) => {
            let [centre, axes @ ..] = [0, 3, 6, 9].map(|at| [numbers[at], numbers[at + 1], numbers[at + 2]]);
            dot(centre, direction) + reach(&axes, direction)
        }
        Volume::Sphere([x, y, z, radius]) => dot([x, y, z], direction) + radius,
        Volume::Region([west, south, east, north, low, high]) => {
            // It is on an edge, or where the ground faces that way.
            let facing = direction[1].atan2(direction[0]);
            let within = (facing - west).rem_euclid(TAU) <= arc(west, east);
            let mut most = f64::MIN;
            for longitude in [west, east].into_iter().chain(within.then_some(facing)) {
                let out = direction[0] * longitude.cos() + direction[1] * longitude.sin();
                for latitude in [south, north, direction[2].atan2(out).max(south).min(north)] {
                    let along = |height| dot(position(longitude, latitude, height), direction);
                    most = most.max(along(low)).max(along(high));
                }
            }
            most
        }
        Volume::Unknown => f64::MIN,
    }
}
