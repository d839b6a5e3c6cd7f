//! Which axis of a glTF points up. In a tile, Z does.

use glam::{DMat3, DVec3};
use serde::{Deserialize, Serialize};

use crate::geometry::Matrix;

/// glTF says Y. An old tileset may say otherwise, in `asset.gltfUpAxis`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum UpAxis {
    /// No option takes it.
    #[serde(skip_deserializing)]
    X,
    #[default]
    Y,
    Z,
}

impl UpAxis {
    pub fn named(name: &str) -> Option<Self> {
        let all = [("X", Self::X), ("Y", Self::Y), ("Z", Self::Z)];
        all.into_iter().find(|(known, _)| name.eq_ignore_ascii_case(known)).map(|(_, axis)| axis)
    }

    /// The quarter turn that a client gives a glTF, from its axes to its tile's.
    pub fn to_z_up(self) -> Matrix {
        let (x, y, z) = (DVec3::X, DVec3::Y, DVec3::Z);
        let turn = match self {
            Self::X => DMat3::from_cols(z, y, -x),
            Self::Y => DMat3::from_cols(x, z, -y),
            Self::Z => DMat3::IDENTITY,
        };
        Matrix::new(turn, DVec3::ZERO)
    }
}
