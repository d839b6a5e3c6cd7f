//! Where on the Earth a bounding volume lies.

use super::earth::{RADIUS, dot};
use super::{Bbox, Volume};

/// West, south, east and north in degrees, of a volume in the world's frame. `None` if that frame is not the Earth's.
pub fn extent(volume: &Volume) -> Option<[f64; 4]> {
    let (centre, reach) = match *volume {
        Volume::Region([west, south, east, north, ..]) => {
            return Some([west, south, east, north].map(f64::to_degrees));
        }
        Volume::Box(n) => ([n[0], n[1], n[2]], n[3..].iter().map(|n| n * n).sum::<f64>().sqrt()),
        Volume::Sphere([x, y, z, radius]) => ([x, y, z], radius),
        Volume::Unknown => return None,
    };
    // Local frames lie at the centre, and projected ones anywhere. It must come within about 100 km of the ground.
    let is_near_ground = (dot(centre, centre).sqrt() - RADIUS).abs() <= reach + RADIUS / 60.0;
    if !is_near_ground {
        return None;
    }
    let wrap = |longitude: f64| (longitude + 180.0).rem_euclid(360.0) - 180.0;
    let meets = |sides| Bbox::from_degrees(sides).is_ok_and(|bbox| bbox.meets(volume));
    let middle = centre[1].atan2(centre[0]).to_degrees();
    let far = wrap(middle + 180.0);
    let west = advance(middle - 180.0, middle, |side| meets([far, -90.0, wrap(side), 90.0]));
    let east = advance(middle + 180.0, middle, |side| meets([wrap(side), -90.0, far, 90.0]));
    let south = advance(-90.0, 90.0, |side| meets([-180.0, -90.0, 180.0, side]));
    let north = advance(90.0, -90.0, |side| meets([-180.0, side, 180.0, 90.0]));
    let [west, east] = if east - west > 359.999 { [-180.0, 180.0] } else { [wrap(west), wrap(east)] };
    Some([west, south, east, north])
}

/// How far a side can move from `clear` towards `inside` before what it leaves behind meets the volume.
fn advance(mut clear: f64, mut inside: f64, meets: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..38 {
        let half = clear.midpoint(inside);
        if meets(half) { inside = half } else { clear = half }
    }
    clear
}
