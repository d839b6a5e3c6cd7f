//! Whether a tileset's coordinates are the Earth's. `#isOnEarth` in the viewer's `scene.js` has the same rule.

use std::f64::consts::{FRAC_PI_2, TAU};

use glam::DVec3;

use super::earth::RADIUS;
use super::enclose::radius;
use super::{Matrix, Volume};

/// In metres above the ellipsoid.
const LOWEST_GROUND: f64 = -11_000.0;
const HIGHEST_GROUND: f64 = 9_000.0;

/// Whether a root tile with this volume and transform is on the Earth, and not in local or projected coordinates.
///
/// A volume that an unknown extension defines is taken to be.
pub fn is_placed(volume: &Volume, transform: &Matrix) -> bool {
    let volume = volume.transformed(transform);
    let centre = match volume {
        Volume::Region(region) => return is_in_radians(&region),
        Volume::Unknown => return true,
        Volume::Sphere(numbers) => DVec3::from_slice(&numbers),
        Volume::Box(numbers) => DVec3::from_slice(&numbers),
    };
    let (height, radius) = (centre.length() - RADIUS, radius(&volume));
    let is_near_ground = height.abs() <= radius + RADIUS / 60.0;
    // A northing may be as large as the Earth's radius. Z is then an elevation, which reads as the equator.
    let may_be_projected = centre.z.abs() < HIGHEST_GROUND && radius < RADIUS / 4.0;
    if !is_near_ground || !may_be_projected {
        return is_near_ground;
    }
    if transform.translation().length() > RADIUS / 2.0 {
        return transform.axes()[2].normalize_or_zero().dot(centre.normalize_or_zero()) > 0.7;
    }
    // The ground curves away, so the centre of a wide volume lies below it.
    (LOWEST_GROUND - radius * radius / RADIUS..HIGHEST_GROUND).contains(&height)
}

/// How far a region's angle may pass its limit by rounding, as 3.15 does for π.
pub const ANGLE_SLACK: f64 = 0.01;

/// Whether a region's sides can be radians. Longitudes may go once more around, as when they run from 0 to 2π.
pub fn is_in_radians(&[west, south, east, north, ..]: &[f64; 6]) -> bool {
    south.abs().max(north.abs()) <= FRAC_PI_2 + ANGLE_SLACK && west.abs().max(east.abs()) <= TAU + ANGLE_SLACK
}
