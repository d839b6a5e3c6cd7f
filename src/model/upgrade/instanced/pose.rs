//! An instance's transform as the translation, rotation and scale that glTF stores.

use glam::{DMat3, DQuat, DVec3};

use crate::geometry::Matrix;
use crate::model::upgrade::conversion::TOLERANCE;

pub const MIRROR: DMat3 = DMat3::from_cols(DVec3::NEG_X, DVec3::Y, DVec3::Z);

#[derive(Clone, Copy)]
pub struct Pose {
    pub translation: DVec3,
    pub rotation: DQuat,
    pub scale: DVec3,
    /// How far the three miss the end of each axis.
    shear: DVec3,
}

impl Pose {
    pub const IDENTITY: Self =
        Self { translation: DVec3::ZERO, rotation: DQuat::IDENTITY, scale: DVec3::ONE, shear: DVec3::ZERO };

    /// Each of `outer` after `inner`. If `is_mirrored`, they are to lie in a node that applies `MIRROR`.
    pub fn all(outer: &[Matrix], inner: &Matrix, is_mirrored: bool) -> Vec<Self> {
        let node = Matrix::new(if is_mirrored { MIRROR } else { DMat3::IDENTITY }, DVec3::ZERO);
        outer.iter().map(|outer| Self::nearest(&node.after(&outer.after(inner)))).collect()
    }

    /// Unlike `Matrix::to_trs`, it takes transforms that mirror or flatten, and measures their shear.
    fn nearest(matrix: &Matrix) -> Self {
        let axes = matrix.axes();
        let first =
            (0..3).rev().max_by(|&a, &b| axes[a].length_squared().total_cmp(&axes[b].length_squared()));
        let [a, b, c] = [0, 1, 2].map(|step| (first.unwrap_or(0) + step) % 3);
        let mut square = [DVec3::ZERO; 3];
        square[a] = axes[a].normalize_or(DVec3::AXES[a]);
        // Either other axis gives the second direction. The longer is the surer.
        let (own, implied) = (axes[b].reject_from_normalized(square[a]), axes[c].cross(square[a]));
        let agreeing = if own.dot(implied) < 0.0 { -implied } else { implied };
        let surer = if own.length_squared() >= implied.length_squared() { own } else { agreeing };
        let is_void = surer.length() <= 1e-9 * axes[a].length();
        square[b] =
            surer.try_normalize().filter(|_| !is_void).unwrap_or_else(|| square[a].any_orthonormal_vector());
        square[c] = square[a].cross(square[b]);
        let scale = DVec3::from([0, 1, 2].map(|at| axes[at].dot(square[at])));
        Self {
            translation: matrix.translation(),
            rotation: DQuat::from_mat3(&DMat3::from_cols(square[0], square[1], square[2])).normalize(),
            scale,
            shear: [0, 1, 2].map(|at| axes[at].distance(square[at] * scale[at])).into(),
        }
    }

    pub fn seen_from(self, origin: DVec3) -> Self {
        Self { translation: self.translation - origin, ..self }
    }

    pub fn matrix(&self) -> Matrix {
        Matrix::from_trs(self.translation.into(), self.rotation.into(), self.scale.into())
    }

    /// Whether it visibly misplaces a mesh of this reach. The tile's transform may yet enlarge a small one.
    pub fn is_sheared(&self, reach: DVec3) -> bool {
        self.shear.dot(reach) > TOLERANCE.min(1e-5 * (self.scale * reach).length())
    }

    /// The most that a vertex moves when the rotation and the scale become floats.
    pub fn rounding(&self, reach: DVec3) -> f64 {
        2e-7 * (self.scale * reach).length()
    }
}
