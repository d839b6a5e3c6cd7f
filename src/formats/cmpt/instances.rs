//! Where an i3dm puts the copies of its model.

use glam::{DMat3, DQuat, DVec3};

use super::feature_table::FeatureTable;
use super::numbers::{NumberType, Numbers};
use crate::base::{Error, Result};
use crate::formats::gltf::Shape;
use crate::geometry::{Matrix, earth, octahedral};

/// It applies to the whole model, once that has been turned to Z up.
#[derive(Clone, Copy, Debug)]
pub struct Instance {
    /// `RTC_CENTER` is still to be added.
    pub position: DVec3,
    pub rotation: DQuat,
    pub scale: DVec3,
}

impl Instance {
    pub fn matrix(&self) -> Matrix {
        Matrix::from_trs(self.position.into(), self.rotation.into(), self.scale.into())
    }
}

impl<'a> FeatureTable<'a> {
    /// The instances of an i3dm, from any encoding.
    pub fn instances(&self) -> Result<Vec<Instance>> {
        let (positions, center) = (self.positions()?, self.rtc_center()?);
        let plain = self.axes("", NumberType::F32, Shape::Vec3)?;
        let encoded = self.axes("_OCT32P", NumberType::U16, Shape::Vec2)?;
        let faces_east = self.json["EAST_NORTH_UP"] == true;
        let uniform = self.array("SCALE", NumberType::F32, Shape::Scalar)?;
        let stretched = self.array("SCALE_NON_UNIFORM", NumberType::F32, Shape::Vec3)?;
        let instance = |at| {
            let position = positions.get(at);
            let rotation = match (&plain, &encoded) {
                (Some(axes), _) => rotation(axes.each_ref().map(|axis| axis.vector(at).into())),
                (_, Some(axes)) => {
                    rotation(axes.each_ref().map(|it| octahedral::decode(it.vector(at), 65535.0)))
                }
                _ if faces_east => east_north_up(position + center),
                _ => DQuat::IDENTITY,
            };
            let scale = stretched.as_ref().map_or(DVec3::ONE, |scales| scales.vector(at).into())
                * uniform.as_ref().map_or(1.0, |scales| scales.get(at, 0));
            if position.is_finite() && rotation.is_finite() && scale.is_finite() {
                return Ok(Instance { position, rotation, scale });
            }
            Err(Error::invalid(format!("instance {at} has no proper position, orientation or scale")))
        };
        (0..self.count).map(instance).collect()
    }

    /// Right and up, in the encoding whose semantics end in `suffix`.
    fn axes(&self, suffix: &str, kind: NumberType, shape: Shape) -> Result<Option<[Numbers<'a>; 2]>> {
        let [right, up] = ["NORMAL_RIGHT", "NORMAL_UP"].map(|name| format!("{name}{suffix}"));
        match (self.array(&right, kind, shape)?, self.array(&up, kind, shape)?) {
            (Some(right), Some(up)) => Ok(Some([right, up])),
            (None, Some(_)) => Err(Error::invalid(format!("its feature table has {up} without {right}"))),
            (_, None) => Ok(None),
        }
    }
}

/// Stored axes are never quite square. This is the nearest rotation, which moves both alike.
fn rotation([right, up]: [DVec3; 2]) -> DQuat {
    let (right, up) = (right / right.length(), up / up.length());
    let [between, across] = [right + up, right - up].map(|it| it / (it.length() * 2f64.sqrt()));
    let (right, up) = (between + across, between - across);
    DQuat::from_mat3(&DMat3::from_cols(right, up, right.cross(up)))
}

/// The centre of the Earth has no such axes. CesiumJS gives it those of the North Pole.
fn east_north_up(position: DVec3) -> DQuat {
    DQuat::from_mat3(&earth::local_frame(if position == DVec3::ZERO { DVec3::Z } else { position }))
}
