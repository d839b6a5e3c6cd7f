//! The colours, normals and material with which points look as CesiumJS draws a pnts.

use glam::{DVec3, Vec3};
use serde_json::{Value, json};

use super::positions::{packed, vectors};
use crate::formats::cmpt::{Colors, Normals};
use crate::formats::gltf::extensions::UNLIT;
use crate::formats::gltf::{Accessor, Component, Shape, json};
use crate::geometry::octahedral;
use crate::model::upgrade::srgb::{self, OF_5_BITS, OF_6_BITS, OF_8_BITS};

/// For points that have no colour.
const DARK_GRAY: [u8; 4] = [169, 169, 169, 255];

pub fn material(colors: Option<&Colors<'_>>, is_lit: bool) -> Value {
    let mut material = json!({"pbrMetallicRoughness": {"metallicFactor": 0, "roughnessFactor": 0.9}});
    let constant = match colors {
        None => Some(DARK_GRAY),
        Some(Colors::Constant(color)) => Some(*color),
        Some(_) => None,
    };
    if let Some([red, green, blue, alpha]) = constant.map(|color| color.map(|it| f64::from(it) / 255.0)) {
        let [red, green, blue] = [red, green, blue].map(srgb::to_linear);
        material["pbrMetallicRoughness"]["baseColorFactor"] = json!([red, green, blue, alpha]);
    }
    if matches!(colors, Some(Colors::Rgba(_) | Colors::Constant([.., ..=254]))) {
        material["alphaMode"] = "BLEND".into();
    }
    if !is_lit {
        json::set_extension(&mut material, UNLIT, json!({}));
    }
    material
}

/// Linear, in 16 bits. `None` for a constant colour, which is the material's.
pub fn colors(colors: &Colors<'_>) -> Option<Accessor<'static>> {
    let (eight, six, five) = (&*OF_8_BITS, &*OF_6_BITS, &*OF_5_BITS);
    let linear = |level: u8| eight[usize::from(level)];
    let words = |color: [u16; 4]| color.map(u16::to_le_bytes);
    let (colors, shape): (Vec<_>, _) = match colors {
        Colors::Rgba(bytes) => {
            let color =
                |&[r, g, b, a]: &[u8; 4]| words([linear(r), linear(g), linear(b), u16::from(a) * 257]);
            (bytes.as_chunks().0.iter().map(color).collect(), Shape::Vec4)
        }
        Colors::Rgb(bytes) => {
            let color = |&[r, g, b]: &[u8; 3]| words([linear(r), linear(g), linear(b), 0]);
            (bytes.as_chunks().0.iter().map(color).collect(), Shape::Vec3)
        }
        Colors::Rgb565(bytes) => {
            let bits = bytes.as_chunks().0.iter().map(|word| usize::from(u16::from_le_bytes(*word)));
            (
                bits.map(|it| words([five[it >> 11], six[(it >> 5) & 63], five[it & 31], 0])).collect(),
                Shape::Vec3,
            )
        }
        Colors::Constant(_) => return None,
    };
    let layout = (colors.len(), 8);
    Some(
        Accessor::strided(colors.into_flattened().into_flattened(), layout, Component::U16, shape)?
            .normalized(true),
    )
}

/// Unit vectors that point the right way once their node has been scaled by `scale`.
pub fn normals(normals: Normals<'_>, scale: DVec3) -> Accessor<'_> {
    let mut bytes = match normals {
        Normals::Plain(values) => values.bytes,
        Normals::Octahedral(bytes) => {
            let decode = |pair: &[u8; 2]| octahedral::decode(pair.map(f64::from), 255.0).as_vec3();
            packed(bytes.as_chunks().0.iter().map(decode)).into()
        }
    };
    if scale != DVec3::ONE || !vectors(&bytes).all(|normal| (normal.length_squared() - 1.0).abs() < 1e-3) {
        bytes = packed(vectors(&bytes).map(|normal| (normal * scale.as_vec3()).normalize_or(Vec3::Z))).into();
    }
    Accessor::packed(bytes, Component::F32, Shape::Vec3)
}
