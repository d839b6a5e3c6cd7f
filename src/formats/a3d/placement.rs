//! An instance's position, rotation and scale, as A3D stores them.

use crate::geometry::Matrix;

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

    /// The same transform if `matrix` neither shears, mirrors nor flattens. The caller must compare the two.
    pub fn from_matrix(matrix: &Matrix) -> Self {
        let (position, rotation, scale) = matrix.to_trs();
        Self {
            position: position.map(|part| part as f32),
            // Adding zero turns -0 into 0.
            rotation: rotation.map(|part| part as f32 + 0.0),
            scale: scale.map(|part| part as f32),
        }
    }

    pub fn matrix(&self) -> Matrix {
        Matrix::from_trs(
            self.position.map(f64::from),
            self.rotation.map(f64::from),
            self.scale.map(f64::from),
        )
    }

    /// Whether the rotation has length 1, give or take what rounding to three decimals does.
    pub fn is_unit(&self) -> bool {
        (self.rotation.iter().map(|part| part * part).sum::<f32>().sqrt() - 1.0).abs() <= 1e-3
    }

    pub fn is_mirrored(&self) -> bool {
        self.scale.iter().map(|&factor| f64::from(factor)).product::<f64>() < 0.0
    }
}
