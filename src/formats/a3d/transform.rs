//! An instance's place as A3D stores it, and as a matrix in double precision.

use std::array::from_fn;

/// Scale, then rotate, then translate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placement {
    pub position: [f32; 3],
    /// x, y, z, w.
    pub rotation: [f32; 4],
    pub scale: [f32; 3],
}

impl Placement {
    pub const IDENTITY: Self = Self { position: [0.0; 3], rotation: [0.0, 0.0, 0.0, 1.0], scale: [1.0; 3] };

    pub fn matrix(&self) -> Affine {
        Affine::new(self.position.map(f64::from), self.rotation.map(f64::from), self.scale.map(f64::from))
    }

    /// Whether the rotation has length 1, give or take what rounding to three decimals does.
    pub fn is_unit(&self) -> bool {
        (self.rotation.iter().map(|part| part * part).sum::<f32>().sqrt() - 1.0).abs() <= 1e-3
    }

    pub fn is_mirrored(&self) -> bool {
        self.scale.iter().map(|&factor| f64::from(factor)).product::<f64>() < 0.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Affine {
    /// Where each axis goes: the columns of the linear part.
    pub axes: [[f64; 3]; 3],
    pub origin: [f64; 3],
}

impl Affine {
    pub const IDENTITY: Self =
        Self { axes: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], origin: [0.0; 3] };

    /// The quaternion may have any length but zero.
    pub fn new(origin: [f64; 3], [x, y, z, w]: [f64; 4], scale: [f64; 3]) -> Self {
        let s = 2.0 / (x * x + y * y + z * z + w * w);
        let turned = [
            [1.0 - s * (y * y + z * z), s * (x * y + z * w), s * (x * z - y * w)],
            [s * (x * y - z * w), 1.0 - s * (x * x + z * z), s * (y * z + x * w)],
            [s * (x * z + y * w), s * (y * z - x * w), 1.0 - s * (x * x + y * y)],
        ];
        Self { axes: from_fn(|axis| turned[axis].map(|part| part * scale[axis])), origin }
    }

    /// Applies the linear part alone.
    pub fn turn(&self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        from_fn(|row| self.axes[0][row] * x + self.axes[1][row] * y + self.axes[2][row] * z)
    }

    pub fn apply(&self, point: [f64; 3]) -> [f64; 3] {
        let turned = self.turn(point);
        from_fn(|row| turned[row] + self.origin[row])
    }

    /// `inner` first, then this.
    pub fn after(&self, inner: &Self) -> Self {
        Self { axes: inner.axes.map(|axis| self.turn(axis)), origin: self.apply(inner.origin) }
    }

    /// How far along each axis the linear part can take a point that is within `reach` of zero.
    pub fn spread(&self, reach: [f64; 3]) -> [f64; 3] {
        Self { axes: self.axes.map(|axis| axis.map(f64::abs)), ..*self }.turn(reach)
    }

    pub fn is_mirrored(&self) -> bool {
        let [a, b, c] = self.axes;
        let minor = |i: usize, j: usize| b[i] * c[j] - b[j] * c[i];
        a[0] * minor(1, 2) + a[1] * minor(2, 0) + a[2] * minor(0, 1) < 0.0
    }

    /// The same transform if this one neither shears, mirrors nor flattens. The caller must compare them.
    pub fn placement(&self) -> Placement {
        let scale = self.axes.map(|axis| length(&axis));
        let [a, b, c]: [[f64; 3]; 3] = from_fn(|axis| self.axes[axis].map(|part| part / scale[axis]));
        // Each row is the quaternion times one of its own parts. That of the largest part is well conditioned.
        let rows = [
            [1.0 + a[0] - b[1] - c[2], a[1] + b[0], a[2] + c[0], b[2] - c[1]],
            [a[1] + b[0], 1.0 - a[0] + b[1] - c[2], b[2] + c[1], c[0] - a[2]],
            [a[2] + c[0], b[2] + c[1], 1.0 - a[0] - b[1] + c[2], a[1] - b[0]],
            [b[2] - c[1], c[0] - a[2], a[1] - b[0], 1.0 + a[0] + b[1] + c[2]],
        ];
        let best = rows[(0..4).max_by(|&i, &j| rows[i][i].total_cmp(&rows[j][j])).unwrap_or(3)];
        let divisor = length(&best).copysign(best[3]);
        Placement {
            position: self.origin.map(|part| part as f32),
            rotation: best.map(|part| (part / divisor) as f32 + 0.0),
            scale: scale.map(|part| part as f32),
        }
    }
}

fn length(vector: &[f64]) -> f64 {
    vector.iter().map(|part| part * part).sum::<f64>().sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_matrix_gives_its_placement_back() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            // Zero parts make the half turns, where a careless formula divides by zero.
            let mut rotation = from_fn(|_| if rng.bool() { 0.0 } else { rng.f64() - 0.5 });
            rotation[rng.usize(..4)] += 1.0;
            let matrix = Affine::new([1.0, 2.0, 3.0], rotation, from_fn(|_| 0.1 + rng.f64()));
            let back = matrix.placement().matrix();
            let pairs = matrix.axes.as_flattened().iter().zip(back.axes.as_flattened());
            assert!({ pairs }.all(|(a, b)| (a - b).abs() < 1e-6), "{matrix:?}");
        }
    }
}
