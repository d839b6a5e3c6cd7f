//! Where the camera stands: in front, a little to the right and above, with parallel rays.

use glam::{DMat3, DVec3};

use super::canvas::SIZE;
use crate::base::{Error, Result};
use crate::geometry::Matrix;

/// The share of the picture that the subject spans.
const FILL: f64 = 0.9;

/// The least and the greatest coordinates so far.
#[derive(Clone, Copy)]
pub struct Span(pub DVec3, pub DVec3);

impl Span {
    pub const EMPTY: Self = Self(DVec3::INFINITY, DVec3::NEG_INFINITY);

    pub fn with(self, point: DVec3) -> Self {
        if point.is_finite() { Self(self.0.min(point), self.1.max(point)) } else { self }
    }
}

/// From axes with Y up to the camera's: X right, Y up, and Z towards it. What is flat is seen more from its face.
pub fn turn(Span(least, most): Span) -> DMat3 {
    let size = most - least;
    // The sine and the cosine of each angle, as plain fractions, which every machine rounds alike.
    let (side, front) = if size.x < 0.4 * size.z { (0.8, 0.6) } else { (8.0 / 17.0, 15.0 / 17.0) };
    let (above, level) =
        if size.y < 0.25 * size.x.min(size.z) { (0.8, 0.6) } else { (5.0 / 13.0, 12.0 / 13.0) };
    let (right, back) = (DVec3::new(front, 0.0, -side), DVec3::new(side * level, above, front * level));
    DMat3::from_cols(right, back.cross(right), back).transpose()
}

/// From the camera's axes, in which the subject has this span, to pixels from the top left, and nearness.
pub fn fit(Span(least, most): Span) -> Result<Matrix> {
    let size = (most - least).truncate().max_element();
    if !size.is_finite() {
        return Err(Error::unsupported("it has nothing to draw"));
    }
    let scale = if size > 1e-300 { FILL * SIZE as f64 / size } else { 1.0 };
    let linear = DMat3::from_diagonal(DVec3::new(scale, -scale, scale));
    let middle = DVec3::new(SIZE as f64 / 2.0, SIZE as f64 / 2.0, 0.0);
    Ok(Matrix::new(linear, middle - linear * (least / 2.0 + most / 2.0)))
}
