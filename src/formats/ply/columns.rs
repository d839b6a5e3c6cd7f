//! Which properties hold positions and colours, by the names that programs give them.

use super::header::{Element, Scalar};
use crate::base::{Error, Result};

pub fn positions(vertices: &Element) -> Result<[usize; 3]> {
    vertices.scalars(["x", "y", "z"]).ok_or_else(|| Error::unsupported("its vertices have no x, y and z"))
}

#[derive(Clone, Copy)]
pub struct Colors {
    pub channels: [usize; 3],
    pub alpha: Option<usize>,
    pub scalar: Scalar,
}

impl Colors {
    pub fn of(element: &Element) -> Option<Self> {
        let names =
            [["red", "green", "blue"], ["r", "g", "b"], ["diffuse_red", "diffuse_green", "diffuse_blue"]];
        let channels = names.into_iter().find_map(|names| element.scalars(names))?;
        let alpha = element.scalar(&["alpha", "a", "diffuse_alpha"]);
        Some(Self { channels, alpha, scalar: element.properties[channels[0]].scalar })
    }
}

/// What takes a channel to 8 bits. Files hold 8-bit values in wider types too, so the largest value decides.
pub fn color_scale(scalar: Scalar, largest: f64) -> f64 {
    if scalar.is_float() && largest <= 2.0 {
        255.0
    } else if scalar == Scalar::U8 || largest <= 256.0 {
        1.0
    } else {
        1.0 / 257.0
    }
}

#[inline]
pub fn to_byte(value: f64) -> u8 {
    (value + 0.5) as u8
}
