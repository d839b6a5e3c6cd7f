//! What may be rounded of each attribute, whatever the codec.

use glam::DVec3;
use serde_json::Value;

use super::image_header::Header;
use super::part::{Attribute, Part};
use crate::formats::gltf::extensions::METADATA;
use crate::formats::gltf::{Accessor, Component, Document, json};

/// Colours are linear, so dark ones need twelve bits for every level of sRGB.
const COLOR_EXPONENT: i8 = -12;
const COARSEST_TEXCOORD: f64 = 1.0 / 4096.0;
const STEPS_A_TEXEL: f64 = 4.0;
/// The size taken for a texture that is not in the tile, or is neither JPEG nor PNG.
const UNKNOWN_TEXTURE: u32 = 8192;
/// Up to here, both codecs hold whole numbers exactly.
const LARGEST_WHOLE: f64 = (1 << 22) as f64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rounding {
    Exact,
    /// Within the part's tolerance.
    Position,
    /// A normal or a tangent.
    Direction,
    /// To multiples of 2 to this power. For whole numbers, 0 loses nothing.
    Step(i8),
}

/// What the rest of a document demands of its attributes.
pub struct Rules {
    /// The attributes that hold properties.
    properties: Vec<String>,
    texcoord: Option<i8>,
}

impl Rules {
    pub fn new(document: &Document<'_>) -> Self {
        let sets = json::list(&document.json["extensions"][METADATA], "propertyAttributes");
        let properties = sets.iter().flat_map(|set| json::fields(&set["properties"]));
        let side = |image: &Value| {
            let bytes = document.view(json::as_whole(&image["bufferView"])?).ok()?;
            Header::read(bytes).ok().flatten().map(|header| header.width.max(header.height))
        };
        let largest =
            document.list("images").iter().map(|image| side(image).unwrap_or(UNKNOWN_TEXTURE)).max();
        let texels = f64::from(largest.unwrap_or(UNKNOWN_TEXTURE)) * repeats(&document.json["materials"]);
        Self {
            properties: properties.filter_map(|(_, it)| it["attribute"].as_str()).map(String::from).collect(),
            texcoord: exponent_below(COARSEST_TEXCOORD.min(1.0 / (STEPS_A_TEXEL * texels))),
        }
    }

    pub fn of(&self, part: &Part, attribute: &Attribute) -> Rounding {
        let (name, values) = (attribute.name.as_str(), &attribute.values);
        let width = values.shape().width();
        // Integers are quantised already.
        if values.component() != Component::F32 || values.shape().is_matrix() || attribute.target.is_some() {
            return Rounding::Exact;
        }
        let is_direction = |it: [f64; 3]| (0.25..4.0).contains(&DVec3::from(it).length_squared());
        let rounding = match name {
            _ if self.properties.iter().any(|it| it == name) => None,
            "POSITION" => return Rounding::Position,
            "NORMAL" if width == 3 && values.iter().all(is_direction) => return Rounding::Direction,
            "TANGENT"
                if width == 4
                    && values.iter().all(|[x, y, z, w]| is_direction([x, y, z]) && w.abs() == 1.0) =>
            {
                return Rounding::Direction;
            }
            _ if name.starts_with("COLOR_") => Some(COLOR_EXPONENT),
            _ if name.starts_with("TEXCOORD_") && !part.has_data_texture => self.texcoord,
            _ => None,
        };
        match rounding {
            Some(exponent) if floats(values).all(f64::is_finite) => Rounding::Step(exponent),
            _ if name != "POSITION" && name != "NORMAL" && are_whole(values) => Rounding::Step(0),
            _ => Rounding::Exact,
        }
    }
}

/// Whether some floats are all integers, as feature ids are.
pub fn are_whole(values: &Accessor<'_>) -> bool {
    floats(values).all(|it| it.abs() < LARGEST_WHOLE && f64::from(it as i32).to_bits() == it.to_bits())
}

/// The most that any `KHR_texture_transform` inside a value scales texture coordinates, and at least 1.
fn repeats(value: &Value) -> f64 {
    let own = json::list(&value["KHR_texture_transform"], "scale").iter().filter_map(Value::as_f64);
    let inside = value.as_array().into_iter().flatten().chain(json::fields(value).map(|(_, it)| it));
    own.map(f64::abs).chain(inside.map(repeats)).fold(1.0, f64::max)
}

/// The greatest power of two that is not above `step`. `None` if that is too small to be of use.
pub fn exponent_below(step: f64) -> Option<i8> {
    let exponent = (step.to_bits() >> 52) as i32 - 1023;
    (step > 0.0 && step.is_finite() && exponent >= -100).then_some(exponent.min(60) as i8)
}

/// Every component of some scalars or vectors of floats, in order.
pub fn floats<'a>(values: &'a Accessor<'_>) -> impl Iterator<Item = f64> + 'a {
    let of =
        |element| values.element(element).as_chunks().0.iter().map(|it| f64::from(f32::from_le_bytes(*it)));
    (0..values.count()).flat_map(of)
}

/// Floats with each component changed by `round`, which also gets its place in its element.
pub fn rounded(values: &Accessor<'_>, round: impl Fn(f64, usize) -> f64) -> Accessor<'static> {
    let size = values.element_size();
    let mut bytes = values.bytes(size).into_owned();
    for element in bytes.chunks_exact_mut(size) {
        for (part, number) in element.as_chunks_mut().0.iter_mut().enumerate() {
            *number = (round(f32::from_le_bytes(*number).into(), part) as f32).to_le_bytes();
        }
    }
    Accessor::packed(bytes, Component::F32, values.shape())
}
