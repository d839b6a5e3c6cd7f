//! Where on the Earth a bounding volume lies.

use glam::DVec3;

use super::earth::RADIUS;
use super::{Bbox, Volume};

/// West, south, east and north in degrees, of a volume in the world's frame. `None` if that frame is not the Earth's.
pub fn extent(volume: &Volume) -> Option<[f64; 4]> {
    let (centre, radius) = match *volume {
        Volume::Region([west, south, east, north, ..]) => {
            return Some([west, south, east, north].map(f64::to_degrees));
        }
        Volume::Box(n) => (DVec3::from_slice(&n), n[3..].iter().map(|n| n * n).sum::<f64>().sqrt()),
        Volume::Sphere([x, y, z, radius]) => (DVec3::new(x, y, z), radius),
        Volume::Unknown => return None,
    };
    // Local frames lie at the centre, and projected ones anywhere. It must come within about 100 km of the ground.
    let is_near_ground = (centre.length() - RADIUS).abs() <= radius + RADIUS / 60.0;
    if !is_near_ground {
        return None;
    }
    let wrap = |longitude: f64| (longitude + 180.0).rem_euclid(360.0) - 180.0;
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
