//! Vertex attributes in the types that glTF 2.0 allows, where 1.0 left their meaning to the shader.

use glam::DVec3;
use serde_json::Value;

use super::source::QUANTIZED;
use crate::base::{Error, Result};
use crate::formats::gltf::json::{self, list};
use crate::formats::gltf::{Accessor, Component, Shape};
use crate::geometry::octahedral;
use crate::model::upgrade::conversion::TOLERANCE;

/// The name of an attribute in 2.0.
pub fn semantic(old: &str) -> String {
    let (kind, set) = old.split_once('_').unwrap_or((old, "0"));
    match kind {
        "POSITION" | "NORMAL" if set == "0" => kind.into(),
        "TEXCOORD" | "COLOR" if set.parse::<u8>().is_ok() => format!("{kind}_{set}"),
        "JOINT" | "WEIGHT" if set.parse::<u8>().is_ok() => format!("{kind}S_{set}"),
        "" => old.into(),
        _ => format!("_{old}"),
    }
}

/// The `decodeMatrix` of a quantized accessor with `width` components: a column for each, and then the offset.
pub fn decode_matrix(json: &Value, width: usize) -> Result<Option<Vec<f64>>> {
    let Some(extension) = json::extension(json, QUANTIZED) else { return Ok(None) };
    let numbers: Option<Vec<_>> = list(extension, "decodeMatrix").iter().map(Value::as_f64).collect();
    let numbers = numbers.filter(|all| all.len() == (width + 1).pow(2));
    numbers.map(Some).ok_or_else(|| Error::invalid("a decodeMatrix does not suit its accessor"))
}

/// Every component of every element, as the shader was to see it.
pub fn decoded(json: &Value, stored: &Accessor<'_>) -> Result<Vec<f64>> {
    let width = stored.shape().width();
    let matrix = decode_matrix(json, width)?;
    let component = |at: usize| {
        let (element, part) = (at / width, at % width);
        let Some(matrix) = &matrix else { return stored.value(element, part) };
        let column = |column: usize| matrix[column * (width + 1) + part];
        column(width) + (0..width).map(|from| column(from) * stored.stored(element, from)).sum::<f64>()
    };
    Ok((0..stored.count() * width).map(component).collect())
}

/// `name` is the attribute's in 2.0. Positions become relative to `origin`.
pub fn attribute<'a>(name: &str, json: &Value, stored: Accessor<'a>, origin: DVec3) -> Result<Accessor<'a>> {
    let (component, shape) = (stored.component(), stored.shape());
    let is_plain = json::extension(json, QUANTIZED).is_none();
    let is_unsigned = is_plain && matches!(component, Component::U8 | Component::U16);
    let is_signed = is_plain && matches!(component, Component::I8 | Component::I16);
    let floats = |numbers: Vec<f64>, shape| Ok(Accessor::of(numbers, Component::F32, shape));
    match (name.split('_').next().unwrap_or(name), shape) {
        ("POSITION", Shape::Vec3) => {
            let mut numbers = decoded(json, &stored)?;
            numbers.iter_mut().enumerate().for_each(|(at, number)| *number -= origin[at % 3]);
            if numbers.iter().any(|&it| (it - f64::from(it as f32)).abs() > TOLERANCE) {
                return Err(Error::unsupported("its quantized positions span too far for floats"));
            }
            floats(numbers, shape)
        }
        ("NORMAL", Shape::Vec3) => {
            let numbers = decoded(json, &stored)?;
            let unit = |normal: &[f64; 3]| DVec3::from(*normal).normalize_or(DVec3::Z).to_array();
            floats(numbers.as_chunks().0.iter().flat_map(unit).collect(), shape)
        }
        ("NORMAL", Shape::Vec2) if is_unsigned || is_signed => {
            // The code has no sign, even where its accessor claims one.
            let levels = f64::from(1 << (8 * component.size()));
            let code = |at| [0, 1].map(|part| stored.stored(at, part).rem_euclid(levels));
            let normals =
                (0..stored.count()).flat_map(|at| octahedral::decode(code(at), levels - 1.0).to_array());
            floats(normals.collect(), Shape::Vec3)
        }
        ("TEXCOORD", Shape::Vec3) if is_signed => {
            // Two fractions, and a factor for both that is counted from the least number.
            let (most, mut numbers) = (component.full_scale(), Vec::new());
            for at in 0..stored.count() {
                numbers.extend(
                    [0, 1].map(|part| stored.stored(at, part) / most * (stored.stored(at, 2) + most)),
                );
            }
            floats(numbers, Shape::Vec2)
        }
        ("TEXCOORD", Shape::Vec3) => floats(
            decoded(json, &stored)?.as_chunks().0.iter().flat_map(|&[u, v, _]| [u, v]).collect(),
            Shape::Vec2,
        ),
        ("POSITION" | "NORMAL", _) => {
            Err(Error::unsupported(format!("only its shader can decode its {name}")))
        }
        ("JOINTS", _) => Ok(Accessor::of(decoded(json, &stored)?, Component::U16, shape)),
        ("COLOR" | "WEIGHTS", _) if is_unsigned => Ok(stored.normalized(true)),
        ("", _) if is_plain && component != Component::U32 => Ok(stored),
        _ => floats(decoded(json, &stored)?, shape),
    }
}
