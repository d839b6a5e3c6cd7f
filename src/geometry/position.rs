//! A place on the Earth, as a user gives it, and the frame that stands there.

use std::str::FromStr;

use glam::{DMat3, DVec3};

use super::{Matrix, earth};
use crate::base::{Error, Result};

/// Longitude and latitude are in radians, and the height in metres above the WGS 84 ellipsoid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    pub longitude: f64,
    pub latitude: f64,
    pub height: f64,
}

impl Position {
    /// Where an Earth-centred point lies.
    pub fn of(point: DVec3) -> Self {
        let [longitude, latitude, height] = earth::geodetic(point);
        Self { longitude, latitude, height }
    }

    /// From a frame with its origin here, X east, Y north and Z up, to the Earth-centred one.
    pub fn east_north_up(&self) -> Matrix {
        let (sin, cos) = self.latitude.sin_cos();
        let east = DVec3::new(-self.longitude.sin(), self.longitude.cos(), 0.0);
        let up = DVec3::new(cos * self.longitude.cos(), cos * self.longitude.sin(), sin);
        let origin = earth::position(self.longitude, self.latitude, self.height);
        Matrix::new(DMat3::from_cols(east, up.cross(east), up), origin)
    }
}

/// From `LON,LAT` or `LON,LAT,HEIGHT`, in degrees and metres. The height is 0 unless it is given.
impl FromStr for Position {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let refuse = |why: String| Err(Error::usage(format!("--at is LON,LAT[,HEIGHT]: {why}")));
        let (longitude, latitude, height) = match finite_numbers(text).as_deref() {
            Some(&[longitude, latitude]) => (longitude, latitude, 0.0),
            Some(&[longitude, latitude, height]) => (longitude, latitude, height),
            _ => return refuse(format!("'{text}' is not two or three numbers with commas between")),
        };
        if longitude.abs() > 180.0 {
            return refuse(format!("{longitude} is not a longitude from -180 to 180 degrees"));
        }
        if latitude.abs() > 90.0 {
            return refuse(format!("{latitude} is not a latitude from -90 to 90 degrees"));
        }
        Ok(Self { longitude: longitude.to_radians(), latitude: latitude.to_radians(), height })
    }
}

/// The numbers of a list with commas between them. `None` if an item is anything else.
pub fn finite_numbers(text: &str) -> Option<Vec<f64>> {
    text.split(',').map(|item| item.trim().parse().ok().filter(|it: &f64| it.is_finite())).collect()
}
