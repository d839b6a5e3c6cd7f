//! The colours and normals of a pnts.

use std::borrow::Cow;

use super::feature_table::{FeatureTable, in_semantic};
use super::numbers::{NumberType, Numbers};
use crate::base::{Error, Result};
use crate::formats::gltf::Shape;

/// All are sRGB. Those with bytes have a colour for each point.
pub enum Colors<'a> {
    Rgba(Cow<'a, [u8]>),
    Rgb(Cow<'a, [u8]>),
    /// A little-endian word each, with red in the top five bits.
    Rgb565(Cow<'a, [u8]>),
    Constant([u8; 4]),
}

pub enum Normals<'a> {
    Plain(Numbers<'a>),
    /// Two bytes each.
    Octahedral(Cow<'a, [u8]>),
}

impl<'a> FeatureTable<'a> {
    /// The most exact colours that it has.
    pub fn colors(&self) -> Result<Option<Colors<'a>>> {
        Ok(if let Some(colors) = self.array_of("RGBA", NumberType::U8, Shape::Vec4)? {
            Some(Colors::Rgba(colors.bytes))
        } else if let Some(colors) = self.array_of("RGB", NumberType::U8, Shape::Vec3)? {
            Some(Colors::Rgb(colors.bytes))
        } else if let Some(colors) = self.array_of("RGB565", NumberType::U16, Shape::Scalar)? {
            Some(Colors::Rgb565(colors.bytes))
        } else {
            self.global("CONSTANT_RGBA", NumberType::U8)?
                .map(|color| Colors::Constant(color.map(|it| it as u8)))
        })
    }

    pub fn normals(&self) -> Result<Option<Normals<'a>>> {
        if let Some(normals) = self.array_of("NORMAL", NumberType::F32, Shape::Vec3)? {
            return Ok(Some(Normals::Plain(normals)));
        }
        Ok(self
            .array_of("NORMAL_OCT16P", NumberType::U8, Shape::Vec2)?
            .map(|it| Normals::Octahedral(it.bytes)))
    }

    /// Like `array`, for a semantic that has only one type.
    fn array_of(&self, name: &str, kind: NumberType, shape: Shape) -> Result<Option<Numbers<'a>>> {
        match self.array(name, kind, shape)? {
            Some(numbers) if numbers.kind != kind => {
                Err(in_semantic(name)(Error::invalid("it has the wrong componentType")))
            }
            numbers => Ok(numbers),
        }
    }
}
