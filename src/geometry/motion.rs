//! What becomes of a bounding volume when its tileset moves. A region ignores transforms, so it needs new numbers.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use glam::{DMat3, DVec3};

use super::earth::{self, RADIUS};
use super::enclose::enclose_upright;
use super::volume::{arc, box_from_parts, box_parts, half_width};
use super::{Matrix, Volume};

/// In metres, how far a moved region may depart from a region and still count as one.
const STILL_A_REGION: f64 = 0.004;
/// In metres, what each new volume gains on every side, so that its numbers can be rounded.
const MARGIN: f64 = 1e-5;

/// The centre of the base of an Earth-centred volume.
pub fn base_of(volume: &Volume) -> Option<DVec3> {
    match *volume {
        Volume::Region([west, south, east, north, low, _]) => {
            Some(earth::position(west + arc(west, east) / 2.0, south.midpoint(north), low))
        }
        Volume::Sphere([x, y, z, radius]) => {
            let centre = DVec3::new(x, y, z);
            Some(centre - earth::local_frame(centre).z_axis * radius)
        }
        Volume::Box(numbers) => {
            let (centre, half_axes) = box_parts(&numbers);
            let up = earth::local_frame(centre).z_axis;
            let is_upright = |axis: &usize| {
                let face = half_axes.col((axis + 1) % 3).cross(half_axes.col((axis + 2) % 3));
                face.normalize_or_zero().dot(up).abs() > 0.99
            };
            Some(match (0..3).find(is_upright).map(|axis| half_axes.col(axis)) {
                Some(axis) => centre - axis * axis.dot(up).signum(),
                // A box that stands on a corner has no base, so its lowest level serves.
                None => centre - up * half_width(&half_axes, up),
            })
        }
        Volume::Unknown => None,
    }
}

/// An Earth-centred box around a region, level with the ground in its middle.
pub fn box_around_region(region: &[f64; 6]) -> Volume {
    let [west, south, east, north, low, high] = *region;
    let half = arc(west, east) / 2.0;
    if half > 0.5 || (north - south).abs() > 1.0 {
        return enclose_upright(&[Volume::Region(*region)]);
    }
    // The Earth is turned so that the middle meridian is the prime one. The region is then symmetric in y.
    let (middle, (sin_half, cos_half)) = (south.midpoint(north), half.sin_cos());
    let (sin, cos) = middle.sin_cos();
    let (to_north, up) = (DVec3::new(-sin, 0.0, cos), DVec3::new(cos, 0.0, sin));
    let (mut least, mut most) = (DVec3::INFINITY, DVec3::NEG_INFINITY);
    let equator = (south < 0.0 && north > 0.0).then_some(0.0);
    for latitude in [south, middle, north].into_iter().chain(equator) {
        let (ground, (sin, cos)) = (earth::position(0.0, latitude, 0.0), latitude.sin_cos());
        for point in [low, high].map(|height| ground + DVec3::new(cos, 0.0, sin) * height) {
            for point in [point, DVec3::new(point.x * cos_half, point.x * sin_half, point.z)] {
                let local = DVec3::new(point.y.abs(), point.dot(to_north), point.dot(up));
                (least, most) = (least.min(local), most.max(local));
            }
        }
    }
    least.x = -most.x;
    let axes = DMat3::from_rotation_z(west + half) * DMat3::from_cols(DVec3::Y, to_north, up);
    box_from_parts(axes * least.midpoint(most), axes * DMat3::from_diagonal((most - least) / 2.0 + MARGIN))
}

/// An angle from -π to π.
fn wrapped(angle: f64) -> f64 {
    if angle.abs() <= PI { angle } else { (angle + PI).rem_euclid(TAU) - PI }
}

/// The region between two corners, each a longitude, a latitude and a height.
fn region_between(least: DVec3, most: DVec3) -> [f64; 6] {
    let [west, east] = if most.x - least.x < TAU { [least.x, most.x].map(wrapped) } else { [-PI, PI] };
    [west, least.y.max(-FRAC_PI_2), east, most.y.min(FRAC_PI_2), least.z, most.z]
}

/// The least corner of a region, and its extent.
fn corner_and_extent(&[west, south, east, north, low, high]: &[f64; 6]) -> (DVec3, DVec3) {
    (DVec3::new(west, south, low), DVec3::new(arc(west, east), north - south, high - low))
}

/// Where a longitude, a latitude and a height end up.
fn moved(motion: &Matrix, place: DVec3) -> DVec3 {
    earth::geodetic(motion.point(earth::position(place.x, place.y, place.z))).into()
}

/// The points of a cubic grid from 0 to 1, with so many steps a side.
fn grid(steps: u32) -> impl Iterator<Item = DVec3> {
    let side = steps + 1;
    let point = move |at: u32| [at % side, at / side % side, at / side / side].map(f64::from);
    (0..side.pow(3)).map(move |at| DVec3::from(point(at)) / f64::from(steps))
}

/// A region around all that `region` held, however it has moved.
pub fn region_around_moved(region: &[f64; 6], motion: &Matrix) -> [f64; 6] {
    const STEPS: u32 = 4;
    let (corner, extent) = corner_and_extent(region);
    let middle = moved(motion, corner + extent / 2.0);
    let (mut least, mut most) = (middle, middle);
    for share in grid(STEPS) {
        let mut place = moved(motion, corner + extent * share);
        place.x = middle.x + wrapped(place.x - middle.x);
        (least, most) = (least.min(place), most.max(place));
    }
    let step = extent.x.hypot(extent.y) * RADIUS * motion.stretch() / f64::from(STEPS);
    if most.x - least.x > FRAC_PI_2 {
        // It may hold a pole.
        (least.x, most.x) = (-PI, PI);
        let is_near = |latitude: f64| (FRAC_PI_2 - latitude) * RADIUS < step;
        most.y = if is_near(most.y) { FRAC_PI_2 } else { most.y };
        least.y = if is_near(-least.y) { -FRAC_PI_2 } else { least.y };
    }
    // Between the points of the grid, the surface and the parallels curve.
    let curvature = 1.0 / (least.y.cos().min(most.y.cos()) * motion.stretch().min(1.0) * RADIUS).max(1.0);
    let sag = (step * step * curvature / 4.0).min(step) + MARGIN;
    match Volume::Region(region_between(least, most)).grown(sag) {
        Volume::Region(grown) => grown,
        _ => *region,
    }
}

/// A motion that only shifts and stretches longitudes, latitudes and heights, within one region.
///
/// Every region inside that one stays a region, and the cells of an implicit tree stay its cells.
#[derive(Clone, Copy, Debug)]
pub struct RegionMotion {
    corner: DVec3,
    extent: DVec3,
    new_corner: DVec3,
    stretch: DVec3,
    /// How far the true motion departs from this one.
    slack: DVec3,
}

impl RegionMotion {
    /// `None` if the moved region is no longer a region.
    pub fn fit(region: &[f64; 6], motion: &Matrix) -> Option<Self> {
        let (corner, extent) = corner_and_extent(region);
        let middle = corner + extent / 2.0;
        let new_middle = moved(motion, middle);
        let from_middle = |offset: DVec3| {
            let new = moved(motion, middle + offset) - new_middle;
            new.with_x(offset.x + wrapped(new.x - offset.x))
        };
        // A step of a metre or so stands in for a side of no length.
        let steps = (extent / 2.0).max(DVec3::new(1e-7, 1e-7, 1.0));
        let stretch = DVec3::from([0, 1, 2].map(|axis| {
            let step = DVec3::AXES[axis] * steps;
            (from_middle(step) - from_middle(-step))[axis] / (2.0 * steps[axis])
        }));
        let mut slack = DVec3::ZERO;
        for offset in grid(2).map(|share| (share - 0.5) * extent) {
            let miss = (from_middle(offset) - stretch * offset).abs();
            let parallel = (new_middle.y + stretch.y * offset.y).cos();
            let metres = (miss * DVec3::new(RADIUS * parallel, RADIUS, 1.0)).length();
            if metres > STILL_A_REGION || metres.is_nan() {
                return None;
            }
            // At a pole, every longitude is the same place.
            slack = slack.max(if parallel > 1e-6 { miss } else { miss.with_x(0.0) });
        }
        let slack = slack * 1.25 + DVec3::new(MARGIN / RADIUS, MARGIN / RADIUS, MARGIN);
        let new_corner = new_middle - stretch * extent / 2.0;
        (stretch.min_element() > 0.0).then_some(Self { corner, extent, new_corner, stretch, slack })
    }

    /// `None` if it reaches out of the region that was fitted.
    pub fn apply(&self, region: &[f64; 6]) -> Option<[f64; 6]> {
        const ROUNDING: DVec3 = DVec3::new(1e-8, 1e-8, 0.1);
        let (corner, extent) = corner_and_extent(region);
        let mut start = corner - self.corner;
        start.x += if start.x < -ROUNDING.x { TAU } else { 0.0 };
        let is_inside = start.cmpge(-ROUNDING).all() && (start + extent).cmple(self.extent + ROUNDING).all();
        let least = self.new_corner + self.stretch * start;
        is_inside.then(|| region_between(least - self.slack, least + self.stretch * extent + self.slack))
    }

    /// The least and the greatest height that one height can become.
    pub fn heights(&self, height: f64) -> [f64; 2] {
        let new = self.new_corner.z + self.stretch.z * (height - self.corner.z);
        [new - self.slack.z, new + self.slack.z]
    }
}

/// Moves a point that is given in units of the ellipsoid's radii, as a horizon occlusion point is.
pub fn moved_in_radii(point: DVec3, motion: &Matrix) -> DVec3 {
    let radii = DVec3::new(RADIUS, RADIUS, earth::position(0.0, FRAC_PI_2, 0.0).z);
    motion.point(point * radii) / radii
}
