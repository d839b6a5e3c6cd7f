//! Cells of the S2 grid, which `3DTILES_bounding_volume_S2` uses as bounding volumes.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use glam::{DVec2, DVec3};

use super::Volume;

/// The curve in a cell may have its axes swapped, and may be turned by half.
const SWAPPED: u64 = 1;
const TURNED: u64 = 2;

/// A cell's number: three bits for the face, two for each step along a Hilbert curve on it, and then a single 1.
#[derive(Clone, Copy, Debug)]
pub struct S2Id(pub u64);

impl S2Id {
    /// `None` if the token names no cell.
    pub fn from_token(token: &str) -> Option<Self> {
        let is_hex = (1..=16).contains(&token.len()) && token.bytes().all(|digit| digit.is_ascii_hexdigit());
        let id = u64::from_str_radix(token, 16).ok().filter(|_| is_hex)? << (64 - 4 * token.len());
        (id >> 61 < 6 && matches!(id.trailing_zeros(), zeros @ ..=60 if zeros % 2 == 0)).then_some(Self(id))
    }

    pub fn token(self) -> String {
        format!("{:016x}", self.0).trim_end_matches('0').into()
    }

    fn face(self) -> u64 {
        self.0 >> 61
    }

    fn level(self) -> u32 {
        30 - self.0.trailing_zeros() / 2
    }

    /// Which quarter along the curve it lies in, at each level from the face down.
    fn steps(self) -> impl Iterator<Item = u64> {
        (0..self.level()).map(move |level| self.0 >> (59 - 2 * level) & 3)
    }

    /// The cell of an implicit tile below this one. `None` past the last level that S2 has.
    pub fn descendant(self, levels: u32, at: [u64; 3]) -> Option<Self> {
        let below = 30u32.checked_sub(self.level() + levels)?;
        let mut path = self.0 >> self.0.trailing_zeros() >> 1;
        let mut orientation = self.steps().fold(self.face() & SWAPPED, within);
        for level in (0..levels).rev() {
            let quarter = [at[0], at[1]].map(|at| at >> level & 1);
            let step = (0..4).find(|&step| quarter_at(orientation, step) == quarter)?;
            (path, orientation) = (path << 2 | step, within(orientation, step));
        }
        Some(Self((path << 1 | 1) << (2 * below)))
    }
}

/// The x and y of the quarter that is so far along the curve.
fn quarter_at(orientation: u64, step: u64) -> [u64; 2] {
    let [x, y] = [step >> 1, (step ^ step >> 1) & 1].map(|side| side ^ (orientation / TURNED));
    if orientation & SWAPPED == 0 { [x, y] } else { [y, x] }
}

/// The orientation of the curve within that quarter. It turns over in the first and the last.
fn within(orientation: u64, step: u64) -> u64 {
    orientation ^ [SWAPPED, 0, 0, SWAPPED | TURNED][step as usize]
}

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
        let id = S2Id::from_token(token)?;
        let mut cell = Self { face: id.face() as u8, corner: DVec2::ZERO, side: 1.0, heights };
        let mut orientation = id.face() & SWAPPED;
        for step in id.steps() {
            cell.side /= 2.0;
            cell.corner += DVec2::from(quarter_at(orientation, step).map(|side| side as f64)) * cell.side;
            orientation = within(orientation, step);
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
