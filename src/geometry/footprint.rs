//! The ground that a bounding volume covers, and its heights. Volumes here are in Earth-centred coordinates.

use std::f64::consts::TAU;

use glam::{DVec2, DVec3};

use super::Volume;
use super::earth::{RADIUS, geodetic, local_frame};
use super::enclose::radius;
use super::extent::sides_of;
use super::volume::{box_parts, half_width};

const CIRCLE_POINTS: u32 = 32;
/// A straight edge curves on a map, so it gets a point for each so many metres.
const EDGE_STEP: f64 = 500.0;

/// Longitudes and latitudes in degrees, anticlockwise. The last point is the first again.
pub type Ring = Vec<[f64; 2]>;

/// West, south, east and north in degrees. West is greater than east across the antimeridian.
pub fn sides(volume: &Volume) -> Option<[f64; 4]> {
    let Some(points) = outline(volume) else { return sides_of(volume) };
    let least = points.iter().copied().reduce(DVec2::min)?;
    let most = points.iter().copied().reduce(DVec2::max)?;
    let wrap = |side: f64| if side.abs() > 180.0 { side - 360f64.copysign(side) } else { side };
    Some([wrap(least.x), least.y, wrap(most.x), most.y])
}

/// One ring, or one on each side of the antimeridian. None for a volume of an unknown kind.
pub fn rings(volume: &Volume) -> Vec<Ring> {
    let rectangle = |[west, south, east, north]: [f64; 4]| {
        let east = if east < west { east + 360.0 } else { east };
        [[west, south], [east, south], [east, north], [west, north]].map(DVec2::from).to_vec()
    };
    let Some(ring) = outline(volume).map(hull).or_else(|| sides_of(volume).map(rectangle)) else {
        return Vec::new();
    };
    // Rounding may put a side just past the antimeridian, and that is no crossing.
    let parts = [-360.0, 0.0, 360.0].into_iter().filter_map(|turn| {
        let turned: Vec<_> = ring.iter().map(|point| *point + DVec2::X * turn).collect();
        let reaches = |side: f64| turned.iter().any(|point| point.x * side < 180.0 - 1e-9);
        (reaches(1.0) && reaches(-1.0)).then(|| clipped(&clipped(&turned, 1.0), -1.0))
    });
    parts.map(|part| part.iter().chain(part.first()).map(DVec2::to_array).collect()).collect()
}

/// The least and the greatest height above the ellipsoid or, if it is not placed, along Z.
pub fn heights(volume: &Volume, is_placed: bool) -> Option<[f64; 2]> {
    let height = |point: DVec3| if is_placed { geodetic(point)[2] } else { point.z };
    match *volume {
        Volume::Region([.., least, most]) => Some([least, most]),
        Volume::Sphere([x, y, z, radius]) => {
            Some([-radius, radius].map(|it| height(DVec3::new(x, y, z)) + it))
        }
        Volume::Box(numbers) => {
            let (centre, axes) = box_parts(&numbers);
            let up = if is_placed { local_frame(centre).z_axis } else { DVec3::Z };
            let most = corners().map(|corner| height(centre + axes * corner)).reduce(f64::max)?;
            Some([height(centre) - half_width(&axes, up), most])
        }
        Volume::Unknown => None,
    }
}

fn corners() -> impl Iterator<Item = DVec3> {
    (0..8).map(|n| DVec3::from([1, 2, 4].map(|bit| if n & bit == 0 { -1.0 } else { 1.0 })))
}

/// Points on the edges of a box, or around a sphere, whose longitudes run on across the antimeridian.
///
/// `None` for a volume that is large or near a pole, where so few points would miss its shape.
fn outline(volume: &Volume) -> Option<Vec<DVec2>> {
    let (centre, points): (_, Vec<_>) = match *volume {
        Volume::Box(numbers) => {
            let (centre, axes) = box_parts(&numbers);
            let mut points: Vec<_> = corners().map(|corner| centre + axes * corner).collect();
            for (corner, axis) in corners().flat_map(|corner| (0..3).map(move |axis| (corner, axis))) {
                let (start, edge) = (centre + axes * corner, axes.col(axis) * 2.0);
                let steps =
                    if corner[axis] < 0.0 { ((edge.length() / EDGE_STEP) as u32).min(32) * 2 } else { 0 };
                points.extend((1..steps).map(|step| start + edge * f64::from(step) / f64::from(steps)));
            }
            (centre, points)
        }
        Volume::Sphere([x, y, z, radius]) => {
            let centre = DVec3::new(x, y, z);
            let frame = local_frame(centre) * radius;
            let around =
                |step| DVec2::from_angle(TAU * f64::from(step) / f64::from(CIRCLE_POINTS)).extend(0.0);
            (centre, (0..CIRCLE_POINTS).map(|step| centre + frame * around(step)).collect())
        }
        Volume::Region(_) | Volume::Unknown => return None,
    };
    let is_small = radius(volume) < centre.truncate().length() / 100.0 && centre.length() > RADIUS / 2.0;
    let middle = centre.y.atan2(centre.x).to_degrees();
    let on_map = |point| {
        let [longitude, latitude, _] = geodetic(point).map(f64::to_degrees);
        DVec2::new(longitude + ((middle - longitude) / 360.0).round() * 360.0, latitude)
    };
    is_small.then(|| points.into_iter().map(on_map).collect())
}

/// The convex hull, anticlockwise. That of a point or a line repeats its points, to have three.
fn hull(mut points: Vec<DVec2>) -> Vec<DVec2> {
    points.sort_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
    let mut ring = Vec::new();
    for _lower_then_upper in 0..2 {
        let start = ring.len();
        for &point in &points {
            while let [.., a, b] = ring[start..]
                && DVec2::perp_dot(b - a, point - a) <= 0.0
            {
                ring.pop();
            }
            ring.push(point);
        }
        ring.pop();
        points.reverse();
    }
    ring.resize(ring.len().max(3), points[0]);
    ring
}

/// The part of a convex ring that does not pass longitude 180, on the `side` 1 or -1.
fn clipped(ring: &[DVec2], side: f64) -> Vec<DVec2> {
    let mut kept = Vec::new();
    for (&from, &to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
        let [before, after] = [from, to].map(|point| point.x * side - 180.0);
        kept.extend((before <= 0.0).then_some(from));
        if before * after < 0.0 {
            kept.push(DVec2::new(180.0 * side, from.y + (to.y - from.y) * before / (before - after)));
        }
    }
    kept
}
