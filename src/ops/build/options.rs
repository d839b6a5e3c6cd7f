//! What `build` takes.

use glam::{DMat4, DVec3};
use serde::Deserialize;

use crate::base::{Error, Result};
use crate::engine::OutputOptions;
use crate::geometry::earth;
use crate::model::UpAxis;
use crate::model::optimize::Settings;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct BuildOptions {
    /// What PROJ takes, in place of what the files state; or `none`.
    pub crs: Option<String>,
    /// `LON,LAT[,HEIGHT]`, in degrees and metres.
    pub at: Option<String>,
    /// In place of each format's own.
    pub up: Option<UpAxis>,
    /// Whether a glTF that goes by way of A3D may lose precision.
    pub lossy: bool,
    pub name_encoding: Option<String>,
    #[serde(flatten)]
    pub output: OutputOptions,
    #[serde(flatten)]
    pub optimize: Settings,
}

impl BuildOptions {
    /// The frame of east, north and up at `--at`.
    pub(super) fn at(&self) -> Result<Option<DMat4>> {
        let Some(text) = &self.at else { return Ok(None) };
        let number = |part: &str| part.trim().parse::<f64>().ok().filter(|it| it.is_finite());
        let (longitude, latitude, height) = match text.split(',').map(number).collect::<Vec<_>>()[..] {
            [Some(longitude), Some(latitude)] => (longitude, latitude, 0.0),
            [Some(longitude), Some(latitude), Some(height)] => (longitude, latitude, height),
            _ => return Err(Error::usage(format!("--at takes LON,LAT or LON,LAT,HEIGHT, not '{text}'"))),
        };
        if longitude.abs() > 180.0 || latitude.abs() > 90.0 {
            return Err(Error::usage(format!(
                "--at takes a longitude from -180 to 180 and then a latitude from -90 to 90, not '{text}'"
            )));
        }
        Ok(Some(upright(longitude.to_radians(), latitude.to_radians(), height)))
    }
}

/// From east, north and up at a place to the Earth-centred frame. The angles are in radians.
pub(super) fn upright(longitude: f64, latitude: f64, height: f64) -> DMat4 {
    let axes = earth::local_frame(earth::position(longitude, latitude, 0.0));
    DMat4::from_translation(earth::position(longitude, latitude, height)) * DMat4::from_mat3(axes)
}

/// `upright`, at an Earth-centred position.
pub(super) fn upright_at(position: DVec3) -> DMat4 {
    let [longitude, latitude, height] = earth::geodetic(position);
    upright(longitude, latitude, height)
}

/// From axes with this one up to those with Z up.
pub(super) fn to_z_up(axis: UpAxis) -> DMat4 {
    DMat4::from_mat3(axis.to_z_up().linear())
}
