//! One bounding volume around several.

use std::f64::consts::{PI, TAU};

use glam::{DMat3, DVec3};

use super::earth::{RADIUS, local_frame, position};
use super::volume::{Volume, arc, box_from_parts, box_parts, half_width};

/// A region around regions, and a box around anything else. They must share one frame, and none be `Unknown`.
pub fn enclose(volumes: &[Volume]) -> Volume {
    let regions =
        volumes.iter().map(|volume| if let Volume::Region(region) = volume { Some(*region) } else { None });
    if let Some(regions) = regions.collect::<Option<Vec<_>>>() {
        return Volume::Region(region_around(&regions));
    }
    let (centre, half_axes) = box_around(volumes, DMat3::IDENTITY);
    if centre.length() < RADIUS / 2.0 {
        return box_from_parts(centre, half_axes);
    }
    // On the Earth, a box that is level with the ground fits more tightly.
    let (centre, half_axes) = box_around(volumes, local_frame(centre));
    box_from_parts(centre, half_axes)
}

/// A box along the axes, for volumes that are not on the Earth. None may be `Unknown`.
pub fn enclose_upright(volumes: &[Volume]) -> Volume {
    let (centre, half_axes) = box_around(volumes, DMat3::IDENTITY);
    box_from_parts(centre, half_axes)
}

/// The middle of the box along the axes that holds a volume.
pub fn centre(volume: &Volume) -> DVec3 {
    box_around(&[*volume], DMat3::IDENTITY).0
}

/// The radius of a sphere around a volume, from its centre.
pub fn radius(volume: &Volume) -> f64 {
    let half_axes = match *volume {
        Volume::Box(numbers) => box_parts(&numbers).1,
        Volume::Region(_) => box_around(&[*volume], local_frame(centre(volume))).1,
        Volume::Sphere([.., radius]) => return radius.abs(),
        Volume::Unknown => return 0.0,
    };
    half_axes.to_cols_array().iter().map(|n| n * n).sum::<f64>().sqrt()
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

/// The centre and half axes of the box around the volumes whose edges follow the unit `axes`.
fn box_around(volumes: &[Volume], mut axes: DMat3) -> (DVec3, DMat3) {
    let most = |direction| volumes.iter().map(|volume| farthest(volume, direction)).fold(f64::MIN, f64::max);
    let mut centre = DVec3::ZERO;
    for axis in [&mut axes.x_axis, &mut axes.y_axis, &mut axes.z_axis] {
        let (low, high) = (-most(-*axis), most(*axis));
        centre += *axis * (low + high) / 2.0;
        // The margin outweighs rounding, and gives a flat volume some thickness.
        *axis *= (high - low) / 2.0 + 1e-6 + 1e-12 * high.abs().max(low.abs());
    }
    (centre, axes)
}

/// How far the volume's farthest point lies along a unit direction.
fn farthest(volume: &Volume, direction: DVec3) -> f64 {
    match *volume {
        Volume::Box(numbers) => {
            let (centre, half_axes) = box_parts(&numbers);
            centre.dot(direction) + half_width(&half_axes, direction)
        }
        Volume::Sphere([x, y, z, radius]) => DVec3::new(x, y, z).dot(direction) + radius,
        Volume::Region([west, south, east, north, low, high]) => {
            // The farthest point is on an edge, or where the ground faces in that direction.
            let facing = direction.y.atan2(direction.x);
            let within = (facing - west).rem_euclid(TAU) <= arc(west, east);
            let mut most = f64::MIN;
            for longitude in [west, east].into_iter().chain(within.then_some(facing)) {
                let out = direction.x * longitude.cos() + direction.y * longitude.sin();
                for latitude in [south, north, direction.z.atan2(out).max(south).min(north)] {
                    let along = |height| position(longitude, latitude, height).dot(direction);
                    most = most.max(along(low)).max(along(high));
                }
            }
            most
        }
        Volume::Unknown => f64::MIN,
    }
}
