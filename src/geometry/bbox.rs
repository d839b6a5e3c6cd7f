//! A rectangle of longitude and latitude, at every height, and which bounding volumes reach into it.

use std::f64::consts::{PI, TAU};
use std::str::FromStr;

use super::Volume;
use super::earth::{Vector, cross, dot, local_frame, polar_offset};
use crate::base::{Error, Result};

/// Volumes that overlap by less than this angle, under 0.1 mm on the ground, merely touch.
const TOUCH: f64 = 1e-11;

/// A box is halved at most this often to see whether it clears a corner of the rectangle.
const MOST_HALVINGS: u32 = 24;
const MOST_PIECES: u32 = 4096;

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

    /// Whether a volume in Earth-centred coordinates reaches inside. In doubt it does.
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
                let [centre, axes @ ..] =
                    [0, 3, 6, 9].map(|at| [numbers[at], numbers[at + 1], numbers[at + 2]]);
                self.meets_solid(&Solid { centre, axes, round: false })
            }
            Volume::Sphere([x, y, z, radius]) => {
                let axes = local_frame([x, y, z]).map(|axis| axis.map(|n| n * radius));
                self.meets_solid(&Solid { centre: [x, y, z], axes, round: true })
            }
            Volume::Unknown => true,
        }
    }

    fn meets_solid(&self, solid: &Solid) -> bool {
        // Only a wedge of up to half a turn is what lies between two planes.
        let parts = if self.width > PI { 2 } else { 1 };
        let width = self.width / f64::from(parts);
        (0..parts).any(|part| {
            let wedge = Self { west: self.west + width * f64::from(part), width, ..*self };
            wedge.meets_piece(solid, [0.0; 3], [1.0; 3], 0, &mut { MOST_PIECES })
        })
    }

    /// `at` and `half` place the piece within the solid, which spans -1 to 1 on each of its axes.
    fn meets_piece(&self, solid: &Solid, at: Vector, half: Vector, halvings: u32, budget: &mut u32) -> bool {
        let nearest: Vector = std::array::from_fn(|i| (at[i].abs() - half[i]).max(0.0));
        if solid.round && dot(nearest, nearest) > 1.0 {
            return false;
        }
        let centre = offset(solid.centre, &solid.axes, at);
        let axes = std::array::from_fn(|i| solid.axes[i].map(|n| n * half[i]));
        if self.clears(centre, &axes) {
            return false;
        }
        let inside = (!solid.round || dot(at, at) <= 1.0) && !self.clears(centre, &[[0.0; 3]; 3]);
        if inside || halvings == MOST_HALVINGS || *budget == 0 {
            return true;
        }
        *budget -= 1;
        let up = local_frame(centre)[2];
        let spread = axes.map(|axis| cross(axis, up)).map(|across| dot(across, across));
        let widest = (0..3).max_by(|&a, &b| spread[a].total_cmp(&spread[b])).unwrap_or(0);
        [-0.5, 0.5].into_iter().any(|side| {
            let (mut at, mut half) = (at, half);
            at[widest] += side * half[widest];
            half[widest] /= 2.0;
            self.meets_piece(solid, at, half, halvings + 1, budget)
        })
    }

    /// Whether a box lies wholly beyond one side of a wedge.
    fn clears(&self, centre: Vector, axes: &[Vector; 3]) -> bool {
        let behind = |longitude: f64| {
            let normal = [longitude.cos(), longitude.sin(), 0.0];
            dot(centre, normal) + reach(axes, normal) < 0.0
        };
        let mirror = |[x, y, z]: Vector| [x, y, -z];
        behind(self.west + PI / 2.0)
            || behind(self.west + self.width - PI / 2.0)
            || behind(self.west + self.width / 2.0)
            || is_north_of(self.north, centre, axes)
            || is_north_of(-self.south, mirror(centre), &axes.map(mirror))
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

/// A box, or the ball within it.
struct Solid {
    centre: Vector,
    axes: [Vector; 3],
    round: bool,
}

/// The angle from `west`, eastwards, to `east`.
pub fn arc(west: f64, east: f64) -> f64 {
    if east < west { east - west + TAU } else { east - west }
}

/// Ranges that only touch do not overlap, unless one is a single value.
fn overlap(a: [f64; 2], b: [f64; 2]) -> bool {
    let single = (a[1] - a[0]).min(b[1] - b[0]) <= 2.0 * TOUCH;
    a[1].min(b[1]) - a[0].max(b[0]) > if single { -TOUCH } else { TOUCH }
}

fn offset(centre: Vector, axes: &[Vector; 3], by: Vector) -> Vector {
    std::array::from_fn(|i| centre[i] + dot(axes.map(|axis| axis[i]), by))
}

/// How far a box extends from its centre in a direction.
pub fn reach(axes: &[Vector; 3], direction: Vector) -> f64 {
    axes.iter().map(|&axis| dot(axis, direction).abs()).sum()
}

/// The points of one latitude, at every height, make a cone about the polar axis.
fn is_north_of(latitude: f64, centre: Vector, axes: &[Vector; 3]) -> bool {
    let ((sin, cos), apex) = (latitude.sin_cos(), polar_offset(latitude));
    let beyond = |[x, y, z]: Vector| (z - apex) * cos - x.hypot(y) * sin;
    if latitude >= 0.0 {
        // North of it is the inside of the cone, which is convex, so the corners decide.
        let corner =
            |n: usize| offset(centre, axes, [1, 2, 4].map(|bit| if n & bit == 0 { -1.0 } else { 1.0 }));
        return latitude < PI / 2.0 && (0..8).all(|n| beyond(corner(n)) > 0.0);
    }
    let longitude = centre[1].atan2(centre[0]);
    beyond(centre) > reach(axes, [-sin * longitude.cos(), -sin * longitude.sin(), cos])
}
