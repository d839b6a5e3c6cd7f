//! How far points reach out of a bounding volume, and a volume that reaches so much further.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use glam::{DMat3, DVec3};

use super::volume::{arc, box_from_parts, box_parts, half_width};
use super::{Volume, earth};

/// So many points share one rough look. Neighbours in a mesh lie close, so that rules out most of them.
const RUN: usize = 128;
/// A tileset that has lost its transform lies so far out that all its vertices are about as far.
const NEAR_ENOUGH: f64 = 1e-4;

/// Unit vectors along a box's half axes. A flat box lacks some, which are then at right angles to the others.
fn directions(half_axes: &DMat3) -> [DVec3; 3] {
    let mut units = [0, 1, 2].map(|axis| half_axes.col(axis).try_normalize());
    for axis in 0..3 {
        let missing = match (units[(axis + 1) % 3], units[(axis + 2) % 3]) {
            (Some(a), Some(b)) => a.cross(b).try_normalize().unwrap_or(a.any_orthonormal_vector()),
            (Some(other), None) | (None, Some(other)) => other.any_orthonormal_vector(),
            (None, None) => DVec3::X,
        };
        units[axis].get_or_insert(missing);
    }
    units.map(Option::unwrap_or_default)
}

/// The normal of each pair of a box's faces.
fn normals(units: &[DVec3; 3]) -> [DVec3; 3] {
    [0, 1, 2].map(|axis| units[(axis + 1) % 3].cross(units[(axis + 2) % 3]).normalize_or(units[axis]))
}

/// In metres, how far an Earth-centred point lies outside a region. Inside, it is minus the depth.
fn outside_region(&[west, south, east, north, low, high]: &[f64; 6], point: DVec3) -> f64 {
    let [longitude, latitude, height] = earth::geodetic(point);
    let half = arc(west, east) / 2.0;
    let from_middle = ((longitude - west - half + PI).rem_euclid(TAU) - PI).abs();
    let sideways = if half < PI { (from_middle - half) * point.truncate().length() } else { f64::MIN };
    let along = (south - latitude).max(latitude - north) * (earth::RADIUS + height);
    let parts = DVec3::new(sideways, along, (low - height).max(height - high));
    if parts.max_element() > 0.0 { parts.max(DVec3::ZERO).length() } else { parts.max_element() }
}

/// The middle of a region and half its extent, in longitude, latitude and height.
fn region_parts(&[west, south, east, north, low, high]: &[f64; 6]) -> (DVec3, DVec3) {
    let half = DVec3::new(arc(west, east), north - south, high - low) / 2.0;
    (DVec3::new(west, south, low) + half, half)
}

/// The metres in a unit of longitude, latitude and height, in the middle of a region.
fn metres_in(region: &[f64; 6]) -> DVec3 {
    DVec3::new(earth::RADIUS * region_parts(region).0.y.cos(), earth::RADIUS, 1.0)
}

impl Volume {
    /// At least as far as any of the points lies outside, and zero only if none does.
    ///
    /// They are in the volume's own frame, which for a region is the Earth's.
    pub fn overhang(&self, points: impl Iterator<Item = DVec3>) -> f64 {
        match *self {
            Self::Box(numbers) => {
                let (centre, half_axes) = box_parts(&numbers);
                let [a, b, c] = normals(&directions(&half_axes));
                let across = DMat3::from_cols(a, b, c).transpose();
                let half_size = (across * half_axes).abs() * DVec3::ONE;
                let reach = points.fold(half_size, |most, point| most.max((across * (point - centre)).abs()));
                (reach - half_size).max_element()
            }
            Self::Sphere([x, y, z, radius]) => {
                let squares = points.map(|point| point.distance_squared(DVec3::new(x, y, z)));
                (squares.fold(0.0, f64::max).sqrt() - radius).max(0.0)
            }
            Self::Region(region) => {
                // Trigonometry for each point would be slow, so the corners of a level box stand for them all.
                let mut points = points.peekable();
                let Some(&origin) = points.peek() else { return 0.0 };
                let frame = earth::local_frame(origin);
                let local = points.map(|point| frame.transpose() * (point - origin));
                let (low, high) =
                    local.fold((DVec3::ZERO, DVec3::ZERO), |(low, high), it| (low.min(it), high.max(it)));
                let corner = |at: usize| DVec3::select([1, 2, 4].map(|bit| at & bit > 0).into(), high, low);
                let corners = (0..8).map(|at| outside_region(&region, origin + frame * corner(at)));
                // The region's floor and parallels curve between the corners.
                let sag = low.distance_squared(high) / origin.truncate().length().max(1.0) / 4.0;
                (corners.fold(f64::MIN, f64::max) + sag).max(0.0)
            }
            Self::Unknown => 0.0,
        }
    }

    /// How far the farthest of the points lies outside, or `floor` if that is more.
    ///
    /// For a region it is one point's exact distance, and no other lies out further by more than `NEAR_ENOUGH` of that.
    pub fn farthest_outside(&self, points: &[DVec3], floor: f64) -> f64 {
        let Self::Region(region) = self else { return self.overhang(points.iter().copied()).max(floor) };
        let mut runs =
            Vec::from_iter(points.chunks(RUN).map(|run| (self.overhang(run.iter().copied()), run)));
        runs.sort_by(|(a, _), (b, _)| b.total_cmp(a));
        runs.into_iter().fold(floor, |farthest, (most, run)| {
            let measured = if most > farthest * (1.0 + NEAR_ENOUGH) { run } else { &[] };
            measured.iter().map(|point| outside_region(region, *point)).fold(farthest, f64::max)
        })
    }

    /// In metres, about the length of its diagonal.
    pub fn size(&self) -> f64 {
        match *self {
            Self::Box(numbers) => 2.0 * numbers[3..].iter().map(|it| it * it).sum::<f64>().sqrt(),
            Self::Sphere([.., radius]) => 2.0 * radius,
            Self::Region(region) => 2.0 * (region_parts(&region).1 * metres_in(&region)).length(),
            Self::Unknown => 0.0,
        }
    }

    /// How far the nearest point of another volume lies outside this one at least, and about how far its farthest.
    ///
    /// Either is negative for a point inside. `None` unless both are regions, or neither is and they share a frame.
    pub fn reach_of(&self, other: &Self) -> Option<[f64; 2]> {
        let ball = |volume: &Self| match volume {
            Self::Box(numbers) => {
                let (centre, axes) = box_parts(numbers);
                Some((centre, axes, 0.0))
            }
            Self::Sphere([x, y, z, radius]) => Some((DVec3::new(*x, *y, *z), DMat3::ZERO, *radius)),
            _ => None,
        };
        // Along each of three directions: how far the other's centre is outside, and how far it extends.
        let (outside, extent) = match (self, other) {
            (Self::Region(own), Self::Region(other)) => {
                let ((centre, half), (other_centre, other_half)) = (region_parts(own), region_parts(other));
                let mut outside = (other_centre - centre).abs();
                outside.x = if half.x < PI {
                    outside.x.rem_euclid(TAU).min((-outside.x).rem_euclid(TAU))
                } else {
                    -TAU
                };
                ((outside - half) * metres_in(other), other_half * metres_in(other))
            }
            (Self::Box(numbers), _) => {
                let ((centre, half_axes), (other_centre, other_axes, radius)) =
                    (box_parts(numbers), ball(other)?);
                let [a, b, c] = normals(&directions(&half_axes));
                let across = DMat3::from_cols(a, b, c).transpose();
                let half_size = |axes: DMat3| (across * axes).abs() * DVec3::ONE;
                (
                    (across * (other_centre - centre)).abs() - half_size(half_axes),
                    half_size(other_axes) + radius,
                )
            }
            _ => {
                let ((centre, _, radius), (other_centre, axes, other_radius)) = (ball(self)?, ball(other)?);
                let towards = (other_centre - centre).normalize_or(DVec3::X);
                (
                    DVec3::splat(centre.distance(other_centre) - radius),
                    DVec3::splat(half_width(&axes, towards) + other_radius),
                )
            }
        };
        Some([outside - extent, outside + extent].map(DVec3::max_element))
    }

    /// The volume with every side moved out by `distance`.
    pub fn grown(&self, distance: f64) -> Self {
        match *self {
            Self::Box(numbers) => {
                let (centre, mut half_axes) = box_parts(&numbers);
                let units = directions(&half_axes);
                for (axis, normal) in normals(&units).into_iter().enumerate() {
                    *half_axes.col_mut(axis) +=
                        units[axis] * distance / normal.dot(units[axis]).abs().max(1e-3);
                }
                box_from_parts(centre, half_axes)
            }
            Self::Sphere([x, y, z, radius]) => Self::Sphere([x, y, z, radius + distance]),
            Self::Region([west, south, east, north, low, high]) => {
                // A meridian curves a little more tightly than the equator.
                let angle = distance / (0.99 * earth::RADIUS + low.min(0.0)).max(1.0);
                let (south, north) = ((south - angle).max(-FRAC_PI_2), (north + angle).min(FRAC_PI_2));
                let turn = angle / south.cos().min(north.cos());
                let wrapped = |it: f64| if it.abs() > PI { it - TAU.copysign(it) } else { it };
                let [west, east] = match arc(west, east) + 2.0 * turn < TAU {
                    true => [west - turn, east + turn].map(wrapped),
                    false => [-PI, PI],
                };
                Self::Region([west, south, east, north, low - distance, high + distance])
            }
            Self::Unknown => *self,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_farthest_point_from_a_region_is_that_of_a_look_at_each() {
        let mut rng = fastrand::Rng::with_seed(6);
        let mut vector = || DVec3::from_array([(); 3].map(|()| 2.0 * rng.f64() - 1.0));
        for round in 0..400 {
            let (longitude, latitude) = (vector().x * 3.1, vector().x * 1.5);
            let region = [longitude - 1e-5, latitude - 1e-5, longitude, latitude, -9.0, 9.0];
            let near =
                earth::position(longitude, latitude, 0.0) + vector() * [0.0, 90.0, 9e4, 0.0][round % 4];
            let mut point = if round % 4 == 3 { DVec3::ZERO } else { near };
            let points = Vec::from_iter((0..1000).map(|_| {
                point += vector();
                point
            }));
            let exact = points.iter().map(|point| outside_region(&region, *point)).fold(0.01, f64::max);
            let found = Volume::Region(region).farthest_outside(&points, 0.01);
            assert!(found <= exact && exact <= found * (1.0 + NEAR_ENOUGH), "{round}: {found} {exact}");
        }
    }

    #[test]
    fn growing_by_the_overhang_takes_every_point_in() {
        let mut rng = fastrand::Rng::with_seed(5);
        let mut vector = || DVec3::from_array([(); 3].map(|()| 20.0 * rng.f64() - 10.0));
        for round in 0..3000 {
            let (longitude, latitude) = (vector().x * 0.3142, vector().x * 0.15);
            let centre = earth::position(longitude, latitude, 0.0);
            let volume = match round % 4 {
                0 => box_from_parts(centre, DMat3::from_cols(vector(), vector(), vector())),
                1 => box_from_parts(centre, DMat3::from_cols(vector(), DVec3::ZERO, DVec3::ZERO)),
                2 => Volume::Sphere([centre.x, centre.y, centre.z, 3.0]),
                _ => Volume::Region([longitude - 1e-6, latitude - 1e-6, longitude, latitude, -1.0, 1.0]),
            };
            let point = centre + vector();
            let overhang = volume.overhang([point].into_iter());
            let left = volume.grown(overhang).overhang([point].into_iter());
            assert!(left < 1e-6 && overhang < 18.0, "{volume:?} {overhang} {left}");
        }
    }
}
