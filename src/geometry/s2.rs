//! Cells of the S2 grid, which `3DTILES_bounding_volume_S2` uses as bounding volumes.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use glam::{DVec2, DVec3};

use super::Volume;

/// A square on one face of a cube around the Earth, between two heights.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct S2Cell {
    face: u8,
    /// Its least corner on the face, which spans 0 to 1 each way.
    corner: DVec2,
    side: f64,
    heights: [f64; 2],
}

impl S2Cell {
    /// `None` if the token names no cell.
    pub fn from_token(token: &str, heights: [f64; 2]) -> Option<Self> {
        let is_hex = (1..=16).contains(&token.len()) && token.bytes().all(|digit| digit.is_ascii_hexdigit());
        // Three bits for the face, two for each level, and then a single 1.
        let id = u64::from_str_radix(token, 16).ok().filter(|_| is_hex)? << (64 - 4 * token.len());
        let (face, zeros) = ((id >> 61) as u8, id.trailing_zeros());
        if face > 5 || zeros > 60 || zeros % 2 == 1 {
            return None;
        }
        let mut cell = Self { face, corner: DVec2::ZERO, side: 1.0, heights };
        // Each pair of bits is a step along a Hilbert curve, which turns over in its first and last quarters.
        let (mut is_swapped, mut is_reversed) = (face % 2 == 1, false);
        for level in 0..30 - zeros / 2 {
            let step = (id >> (59 - 2 * level) & 3) as usize;
            let quarter = [DVec2::ZERO, DVec2::Y, DVec2::ONE, DVec2::X][step];
            let quarter = if is_swapped { DVec2::new(quarter.y, quarter.x) } else { quarter };
            cell.side /= 2.0;
            cell.corner += if is_reversed { 1.0 - quarter } else { quarter } * cell.side;
            is_swapped ^= step == 0 || step == 3;
            is_reversed ^= step == 3;
        }
        Some(cell)
    }

    /// The cell of an implicit tile, as `Volume::cell` gives it for other volumes.
    pub fn cell(&self, level: u32, at: [u64; 3], axes: usize) -> Self {
        let (share, [x, y, z], [low, high]) = (0.5f64.powi(level as i32), at.map(|n| n as f64), self.heights);
        let height = |step: f64| low + (high - low) * share * step;
        Self {
            face: self.face,
            corner: self.corner + DVec2::new(x, y) * self.side * share,
            side: self.side * share,
            heights: if axes == 3 { [height(z), height(z + 1.0)] } else { self.heights },
        }
    }

    /// The smallest region that holds it.
    pub fn region(&self) -> Volume {
        let [low, high] = self.heights;
        let (least, most) = (self.corner.map(on_cube), (self.corner + self.side).map(on_cube));
        // An edge comes nearest to a pole where it crosses the middle of the face.
        let middle = DVec2::ZERO.max(least).min(most);
        let points =
            [least.x, middle.x, most.x].map(|u| [least.y, middle.y, most.y].map(|v| self.towards(u, v)));
        let points = points.as_flattened();
        let latitudes = points.iter().map(|point| point.z.atan2(point.truncate().length()));
        let (south, north) = latitudes.fold((FRAC_PI_2, -FRAC_PI_2), |(a, b), it| (a.min(it), b.max(it)));
        if self.face % 3 == 2 && self.side == 1.0 {
            return Volume::Region([-PI, south, PI, north, low, high]);
        }
        let longitude = |point: &DVec3| point.y.atan2(point.x);
        let centre = longitude(&self.towards(least.x.midpoint(most.x), least.y.midpoint(most.y)));
        let offset = |of: &f64| (of - centre + PI).rem_euclid(TAU);
        // A pole has no longitude.
        let longitudes = points.iter().filter(|point| point.truncate() != DVec2::ZERO).map(longitude);
        let west = longitudes.clone().min_by(|a, b| offset(a).total_cmp(&offset(b))).unwrap_or(centre);
        let east = longitudes.max_by(|a, b| offset(a).total_cmp(&offset(b))).unwrap_or(centre);
        let (west, east) = (if west == PI { -PI } else { west }, if east == -PI { PI } else { east });
        Volume::Region([west, south, east, north, low, high])
    }

    /// The direction of a point on its face. Its angles are taken as a geodetic longitude and latitude.
    fn towards(&self, u: f64, v: f64) -> DVec3 {
        DVec3::from(match self.face {
            0 => [1.0, u, v],
            1 => [-u, 1.0, v],
            2 => [-u, -v, 1.0],
            3 => [-1.0, -v, -u],
            4 => [v, -1.0, -u],
            _ => [v, u, -1.0],
        })
    }
}

/// From the grid, 0 to 1, to the cube's face, -1 to 1. The grid is stretched so that cells are alike in area.
fn on_cube(share: f64) -> f64 {
    let outer = share.max(1.0 - share);
    ((4.0 * outer * outer - 1.0) / 3.0).copysign(share - 0.5)
}
