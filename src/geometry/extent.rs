//! Where on the Earth a bounding volume lies.

use glam::DVec3;

use super::{Bbox, Matrix, Volume, is_placed};

/// West, south, east and north in degrees, of a root tile. `None` if it is not on the Earth.
pub fn extent(volume: &Volume, transform: &Matrix) -> Option<[f64; 4]> {
    if !is_placed(volume, transform) {
        return None;
    }
    let volume = &volume.transformed(transform);
    let wrap = |longitude: f64| (longitude + 180.0).rem_euclid(360.0) - 180.0;
    let centre = match *volume {
        Volume::Region([west, south, east, north, ..]) => {
            let [west, south, east, north] = [west, south, east, north].map(f64::to_degrees);
            let within = |side: f64| if side.abs() > 181.0 { wrap(side) } else { side };
            let [west, east] = if east - west > 359.999 { [-180.0, 180.0] } else { [west, east].map(within) };
            return Some([west, south, east, north]);
        }
        Volume::Box(numbers) => DVec3::from_slice(&numbers),
        Volume::Sphere(numbers) => DVec3::from_slice(&numbers),
        Volume::Unknown => return None,
    };
    let meets = |sides| Bbox::from_degrees(sides).is_ok_and(|bbox| bbox.meets(volume));
    let middle = centre.y.atan2(centre.x).to_degrees();
    let far = wrap(middle + 180.0);
    let west = bisect(middle - 180.0, middle, |side| meets([far, -90.0, wrap(side), 90.0]));
    let east = bisect(middle + 180.0, middle, |side| meets([wrap(side), -90.0, far, 90.0]));
    let south = bisect(-90.0, 90.0, |side| meets([-180.0, -90.0, 180.0, side]));
    let north = bisect(90.0, -90.0, |side| meets([-180.0, side, 180.0, 90.0]));
    let [west, east] = if east - west > 359.999 { [-180.0, 180.0] } else { [wrap(west), wrap(east)] };
    Some([west, south, east, north])
}

/// Finds the edge of the volume by bisection, between a side that is `clear` of it and one that is `inside`.
fn bisect(mut clear: f64, mut inside: f64, meets: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..38 {
        let half = clear.midpoint(inside);
        if meets(half) { inside = half } else { clear = half }
    }
    clear
}
