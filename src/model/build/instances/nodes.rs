//! Any affine transform as glTF nodes, each of which may only scale, rotate and translate.

use glam::{DMat3, DVec3};
use serde_json::{Value, json};

use crate::geometry::Matrix;

/// Axes count as square to each other if the cosine between them is under this.
const SQUARE: f64 = 1e-12;
const SWEEPS: usize = 32;

/// The nodes that together do what an invertible `matrix` does, the innermost first. Only a shear needs two.
pub fn of(matrix: &Matrix) -> Vec<Value> {
    // Jacobi's method turns pairs of axes until all three are square to each other.
    let (mut axes, mut turns) = (matrix.axes(), DVec3::AXES);
    for (i, j) in [(0, 1), (0, 2), (1, 2)].repeat(SWEEPS) {
        let (a, b) = (axes[i], axes[j]);
        if a.dot(b).abs() > SQUARE * a.length() * b.length() {
            let angle = 0.5 * (2.0 * a.dot(b)).atan2(a.length_squared() - b.length_squared());
            let (sin, cos) = angle.sin_cos();
            for it in [&mut axes, &mut turns] {
                (it[i], it[j]) = (it[i] * cos + it[j] * sin, it[j] * cos - it[i] * sin);
            }
        }
    }
    let columns = |[x, y, z]: [DVec3; 3]| DMat3::from_cols(x, y, z);
    let inner = (turns != DVec3::AXES).then(|| Matrix::new(columns(turns).transpose(), DVec3::ZERO));
    inner.into_iter().chain([Matrix::new(columns(axes), matrix.translation())]).map(|it| node(&it)).collect()
}

fn node(matrix: &Matrix) -> Value {
    let sign = DVec3::new(if matrix.is_mirrored() { -1.0 } else { 1.0 }, 1.0, 1.0);
    let (translation, rotation, scale) =
        matrix.after(&Matrix::new(DMat3::from_diagonal(sign), DVec3::ZERO)).to_trs();
    json!({"translation": translation, "rotation": rotation, "scale": (DVec3::from(scale) * sign).to_array()})
}
