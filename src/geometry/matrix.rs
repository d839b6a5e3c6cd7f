//! The matrix that places a tile, a node or an instance.

use glam::{DMat3, DMat4, DVec3, DVec4};

/// An affine transform in double precision. It keeps the last row that a file gave it, which only `times` uses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Matrix(DMat4);

impl Matrix {
    pub const IDENTITY: Self = Self(DMat4::IDENTITY);

    /// Applies `linear`, and then `translation`.
    pub fn new(linear: DMat3, translation: DVec3) -> Self {
        let [x, y, z] = [linear.x_axis, linear.y_axis, linear.z_axis].map(|axis| axis.extend(0.0));
        Self(DMat4::from_cols(x, y, z, translation.extend(1.0)))
    }

    /// From sixteen numbers, column by column, as 3D Tiles and glTF list them.
    pub fn from_columns(numbers: &[f64; 16]) -> Self {
        Self(DMat4::from_cols_array(numbers))
    }

    /// Scales, then rotates, then translates. Unlike glam's, this quaternion may have any length but zero.
    pub fn from_trs(translation: [f64; 3], [x, y, z, w]: [f64; 4], scale: [f64; 3]) -> Self {
        let s = 2.0 / (x * x + y * y + z * z + w * w);
        let linear = DMat3::from_cols(
            DVec3::new(1.0 - s * (y * y + z * z), s * (x * y + z * w), s * (x * z - y * w)) * scale[0],
            DVec3::new(s * (x * y - z * w), 1.0 - s * (x * x + z * z), s * (y * z + x * w)) * scale[1],
            DVec3::new(s * (x * z + y * w), s * (y * z - x * w), 1.0 - s * (x * x + y * y)) * scale[2],
        );
        Self::new(linear, translation.into())
    }

    /// The inverse of `from_trs`, with a unit quaternion. The result is the same transform only if this one
    /// neither shears, mirrors nor flattens, so the caller must compare the two.
    pub fn to_trs(&self) -> ([f64; 3], [f64; 4], [f64; 3]) {
        let axes = self.axes();
        let [a, b, c] = axes.map(|axis| axis / axis.length());
        // Each row is the quaternion times one of its own components. The largest component loses least precision.
        let rows = [
            DVec4::new(1.0 + a.x - b.y - c.z, a.y + b.x, a.z + c.x, b.z - c.y),
            DVec4::new(a.y + b.x, 1.0 - a.x + b.y - c.z, b.z + c.y, c.x - a.z),
            DVec4::new(a.z + c.x, b.z + c.y, 1.0 - a.x - b.y + c.z, a.y - b.x),
            DVec4::new(b.z - c.y, c.x - a.z, a.y - b.x, 1.0 + a.x + b.y + c.z),
        ];
        let best = rows[(0..4).max_by(|&i, &j| rows[i][i].total_cmp(&rows[j][j])).unwrap_or(3)];
        let rotation = best / best.length().copysign(best.w);
        (self.translation().into(), rotation.into(), axes.map(DVec3::length))
    }

    /// The rotation, scale and shear, without the translation.
    pub fn linear(&self) -> DMat3 {
        DMat3::from_mat4(self.0)
    }

    /// The columns of `linear`: where the x, y and z axes end up.
    pub fn axes(&self) -> [DVec3; 3] {
        [self.0.x_axis, self.0.y_axis, self.0.z_axis].map(DVec4::truncate)
    }

    pub fn translation(&self) -> DVec3 {
        self.0.w_axis.truncate()
    }

    /// Transforms a direction, which translation does not move.
    pub fn vector(&self, vector: DVec3) -> DVec3 {
        self.linear() * vector
    }

    pub fn point(&self, point: DVec3) -> DVec3 {
        self.vector(point) + self.translation()
    }

    /// Applies `inner` first, and then this. It takes both last rows to be 0, 0, 0, 1, as glTF requires.
    pub fn after(&self, inner: &Self) -> Self {
        Self::new(self.linear() * inner.linear(), self.point(inner.translation()))
    }

    /// Like `after`, but the full 4×4 product, for tile transforms, whose last rows nothing checks.
    pub fn times(&self, inner: &Self) -> Self {
        Self(self.0 * inner.0)
    }

    /// The half size of the axis-aligned box that holds a box of `half_size` once it is transformed.
    pub fn half_size_of(&self, half_size: DVec3) -> DVec3 {
        self.linear().abs() * half_size
    }

    /// The length of the longest axis.
    pub fn largest_scale(&self) -> f64 {
        self.axes().into_iter().map(|axis| axis.x.hypot(axis.y).hypot(axis.z)).fold(0.0, f64::max)
    }

    /// The most that it stretches any length. With shear, it may say more than that.
    pub fn stretch(&self) -> f64 {
        ((self.linear().transpose() * self.linear()).abs() * DVec3::ONE).max_element().sqrt()
    }

    /// `None` if it flattens space.
    pub fn inverted(&self) -> Option<Self> {
        let linear = Some(self.linear().inverse()).filter(DMat3::is_finite)?;
        Some(Self::new(linear, -(linear * self.translation())))
    }

    /// False if it flattens space to a plane, a line or a point, to within rounding.
    pub fn is_invertible(&self) -> bool {
        let [x, y, z] = self.axes().map(DVec3::normalize_or_zero);
        x.cross(y).dot(z).abs() > 1e-12
    }

    pub fn is_mirrored(&self) -> bool {
        self.linear().determinant() < 0.0
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;

    #[test]
    fn a_matrix_gives_its_rotation_and_scale_back() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            // Zero components make the half turns, where a careless formula divides by zero.
            let mut rotation = from_fn(|_| if rng.bool() { 0.0 } else { rng.f64() - 0.5 });
            rotation[rng.usize(..4)] += 1.0;
            let matrix = Matrix::from_trs([1.0, 2.0, 3.0], rotation, from_fn(|_| 0.1 + rng.f64()));
            let (translation, rotation, scale) = matrix.to_trs();
            assert!(
                Matrix::from_trs(translation, rotation, scale).0.abs_diff_eq(matrix.0, 1e-12),
                "{matrix:?}"
            );
        }
    }
}
