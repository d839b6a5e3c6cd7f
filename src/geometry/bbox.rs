//! A rectangle of longitude and latitude, at every height, and which bounding volumes reach into it.

use std::f64::consts::{PI, TAU};
use std::str::FromStr;

use glam::{DMat3, DVec3};

use super::earth::{local_frame, polar_offset};
use super::volume::{Volume, arc, box_parts, half_width};
use crate::base::{Error, Result};

/// Volumes that overlap by less than this angle, under 0.1 mm on the ground, merely touch.
const TOUCH: f64 = 1e-11;

/// A box is halved at most this often to see whether it misses a corner of the rectangle.
const MAX_HALVINGS: u32 = 24;
const MAX_PIECES: u32 = 4096;

/// In radians.
#[derive(Clone, Copy, Debug)]
pub struct Bbox {
    west: f64,
    width: f64,
    south: f64,
    north: f64,
}

impl Bbox {
    /// From west, south, east and north in degrees. West is greater than east across the antimeridian.
    pub fn from_degrees([west, south, east, north]: [f64; 4]) -> Result<Self> {
        let refuse = |why: String| Err(Error::usage(format!("the bbox is west, south, east, north: {why}")));
        if let Some(bad) = [west, east].into_iter().find(|side| !(-180.0..=180.0).contains(side)) {
            return refuse(format!("{bad} is not a longitude from -180 to 180 degrees"));
        }
        if let Some(bad) = [south, north].into_iter().find(|side| !(-90.0..=90.0).contains(side)) {
            return refuse(format!("{bad} is not a latitude from -90 to 90 degrees"));
        }
        if south > north {
            return refuse(format!("south ({south}) is greater than north ({north})"));
        }
        let [west, south, east, north] = [west, south, east, north].map(f64::to_radians);
        Ok(Self { west, width: arc(west, east), south, north })
    }

    /// Whether a volume in Earth-centred coordinates overlaps the rectangle. True when it is too close to tell.
    pub fn meets(&self, volume: &Volume) -> bool {
        match *volume {
            Volume::Region([west, south, east, north, ..]) => {
                let (start, width) = ((west - self.west).rem_euclid(TAU), arc(west, east));
                [start - TAU, start, start + TAU]
                    .iter()
                    .any(|&at| overlap([at, at + width], [0.0, self.width]))
                    && overlap([south, north], [self.south, self.north])
            }
            Volume::Box(numbers) => {
                let (centre, axes) = box_parts(&numbers);
                self.meets_solid(&Solid { centre, axes, round: false })
            }
            Volume::Sphere([x, y, z, radius]) => {
                let centre = DVec3::new(x, y, z);
                self.meets_solid(&Solid { centre, axes: local_frame(centre) * radius, round: true })
            }
            Volume::Unknown => true,
        }
    }

    /// Whether all of a region or a box lies in the rectangle. False when it is too close to tell.
    pub fn holds(&self, volume: &Volume) -> bool {
        match *volume {
            Volume::Region([west, south, east, north, ..]) => {
                let start = (west - self.west + TOUCH).rem_euclid(TAU) - TOUCH;
                start + arc(west, east) <= self.width + TOUCH
                    && south >= self.south - TOUCH
                    && north <= self.north + TOUCH
            }
            Volume::Box(numbers) => {
                let (centre, axes) = box_parts(&numbers);
                // Past the west side, and short of the east one. In a wedge of over half a turn, either will do.
                let [past, short] = [self.west - PI / 2.0, self.west + self.width + PI / 2.0]
                    .map(|outwards| is_behind(outwards, centre, &axes));
                (if self.width > PI { past || short } else { past && short })
                    && is_north_of(self.south, centre, &axes)
                    && is_south_of(self.north, centre, &axes)
            }
            Volume::Sphere(_) | Volume::Unknown => false,
        }
    }

    fn meets_solid(&self, solid: &Solid) -> bool {
        // Two planes can only bound a wedge of up to half a turn, so a wider one is split.
        let parts = if self.width > PI { 2 } else { 1 };
        let width = self.width / f64::from(parts);
        (0..parts).any(|part| {
            let wedge = Self { west: self.west + width * f64::from(part), width, ..*self };
            wedge.meets_piece(solid, DVec3::ZERO, DVec3::ONE, 0, &mut { MAX_PIECES })
        })
    }

    /// `at` and `half` place the piece within the solid, which spans -1 to 1 on each of its axes.
    fn meets_piece(&self, solid: &Solid, at: DVec3, half: DVec3, halvings: u32, budget: &mut u32) -> bool {
        let nearest = (at.abs() - half).max(DVec3::ZERO);
        if solid.round && nearest.length_squared() > 1.0 {
            return false;
        }
        let centre = solid.centre + solid.axes * at;
        let axes = solid.axes.mul_diagonal_scale(half);
        if self.excludes(centre, &axes) {
            return false;
        }
        let inside = (!solid.round || at.length_squared() <= 1.0) && !self.excludes(centre, &DMat3::ZERO);
        if inside || halvings == MAX_HALVINGS || *budget == 0 {
            return true;
        }
        *budget -= 1;
        let up = local_frame(centre).z_axis;
        let spread = [0, 1, 2].map(|axis| axes.col(axis).cross(up).length_squared());
        let widest = (0..3).max_by(|&a, &b| spread[a].total_cmp(&spread[b])).unwrap_or(0);
        [-0.5, 0.5].into_iter().any(|side| {
            let (mut at, mut half) = (at, half);
            at[widest] += side * half[widest];
            half[widest] /= 2.0;
            self.meets_piece(solid, at, half, halvings + 1, budget)
        })
    }

    /// Whether a box lies wholly beyond one side of a wedge.
    fn excludes(&self, centre: DVec3, axes: &DMat3) -> bool {
        let behind = |longitude: f64| is_behind(longitude, centre, axes);
        behind(self.west + PI / 2.0)
            || behind(self.west + self.width - PI / 2.0)
            || behind(self.west + self.width / 2.0)
            || is_north_of(self.north, centre, axes)
            || is_south_of(self.south, centre, axes)
    }
}

impl FromStr for Bbox {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let numbers: Option<Vec<f64>> = text.split(',').map(|number| number.trim().parse().ok()).collect();
        let sides = numbers.and_then(|numbers| numbers.try_into().ok());
        Self::from_degrees(sides.ok_or_else(|| Error::usage("the bbox is four numbers in degrees: W,S,E,N"))?)
    }
}

/// A box, or if `round` is set, the sphere inside it.
struct Solid {
    centre: DVec3,
    axes: DMat3,
    round: bool,
}

/// Ranges that only touch do not overlap, unless one is a single value.
fn overlap(a: [f64; 2], b: [f64; 2]) -> bool {
    let single = (a[1] - a[0]).min(b[1] - b[0]) <= 2.0 * TOUCH;
    a[1].min(b[1]) - a[0].max(b[0]) > if single { -TOUCH } else { TOUCH }
}

/// Whether all of a box is on the far side of the Earth's axis, as seen from a longitude.
fn is_behind(longitude: f64, centre: DVec3, axes: &DMat3) -> bool {
    let normal = DVec3::new(longitude.cos(), longitude.sin(), 0.0);
    centre.dot(normal) + half_width(axes, normal) < 0.0
}

fn is_south_of(latitude: f64, centre: DVec3, axes: &DMat3) -> bool {
    let mirror = DMat3::from_diagonal(DVec3::new(1.0, 1.0, -1.0));
    is_north_of(-latitude, mirror * centre, &(mirror * *axes))
}

/// Whether all of a box is north of a latitude. The points of one latitude, at every height, make a cone.
fn is_north_of(latitude: f64, centre: DVec3, axes: &DMat3) -> bool {
    let ((sin, cos), apex) = (latitude.sin_cos(), polar_offset(latitude));
    let beyond = |DVec3 { x, y, z }| (z - apex) * cos - x.hypot(y) * sin;
    if latitude >= 0.0 {
        // North of it is the inside of the cone, which is convex, so the corners decide.
        let corner = |n: usize| {
            centre + *axes * DVec3::from([1, 2, 4].map(|bit| if n & bit == 0 { -1.0 } else { 1.0 }))
        };
        return latitude < PI / 2.0 && (0..8).all(|n| beyond(corner(n)) > 0.0);
    }
    let longitude = centre.y.atan2(centre.x);
    beyond(centre) > half_width(axes, DVec3::new(-sin * longitude.cos(), -sin * longitude.sin(), cos))
}
