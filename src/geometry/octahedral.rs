//! Unit vectors stored as two numbers: a place on an octahedron that has been unfolded into a square.

use glam::DVec3;

/// Each of the two numbers runs from 0 to `most`.
#[inline]
pub fn decode(stored: [f64; 2], most: f64) -> DVec3 {
    let [x, y] = stored.map(|it| it * (2.0 / most) - 1.0);
    let z = 1.0 - x.abs() - y.abs();
    let fold = z.min(0.0);
    DVec3::new(x - fold.copysign(x), y - fold.copysign(y), z).normalize_or(DVec3::Z)
}
