//! Strings, numbers and volumes, from and to JSON text. The common forms need no `Value`.

use std::borrow::Cow;

use serde_json::Value;
use serde_json::ser::{CompactFormatter, Formatter};

use crate::base::{Error, Result};
use crate::formats::metadata::flat_numbers;
use crate::geometry::{Matrix, Volume};

pub const S2: &str = "3DTILES_bounding_volume_S2";
/// In the order in which clients prefer them, each with its count of numbers.
const SHAPES: [(&str, usize); 3] = [("box", 12), ("region", 6), ("sphere", 4)];

pub fn value(json: &str) -> Result<Value> {
    serde_json::from_str(json)
        .map_err(|error| Error::invalid(format!("a value in it cannot be read: {error}")))
}

pub fn string(json: &str) -> Option<Cow<'_, str>> {
    let inner = json.strip_prefix('"')?.strip_suffix('"')?;
    if inner.contains('\\') { serde_json::from_str(json).ok().map(Cow::Owned) } else { Some(inner.into()) }
}

/// The first `N` items of an array of numbers.
fn numbers<const N: usize>(json: &str) -> Option<[f64; N]> {
    let mut items = json.strip_prefix('[')?.strip_suffix(']')?.split(',');
    let mut numbers = [0.0; N];
    for number in &mut numbers {
        *number = items.next()?.trim_ascii().parse().ok().filter(|it: &f64| it.is_finite())?;
    }
    Some(numbers)
}

pub fn matrix(json: &str) -> Result<Matrix> {
    let numbers = numbers(json).ok_or_else(|| Error::invalid("a tile's transform is not 16 numbers"))?;
    Ok(Matrix::from_columns(&numbers))
}

/// A bounding volume that has one sound shape and nothing else.
pub fn lone_shape(json: &str) -> Option<Volume> {
    let (name, list) = json.strip_prefix('{')?.strip_suffix('}')?.split_once(':')?;
    let list = Some(list.trim_ascii()).filter(|list| !list.contains('"'))?;
    match name.trim_ascii() {
        "\"region\"" => numbers(list).map(Volume::Region),
        "\"box\"" => numbers(list).map(Volume::Box),
        "\"sphere\"" => numbers(list).map(Volume::Sphere),
        _ => None,
    }
}

/// One shape of a bounding volume, if it has that one and it is sound.
pub fn shape(volume: &Value, name: &str) -> Option<Volume> {
    let (_, count) = SHAPES.into_iter().find(|(known, _)| *known == name)?;
    flat_numbers(&volume[name]).get(..count).map(Volume::from_numbers)
}

/// The shape that clients use. They prefer an S2 cell to any other.
pub fn volume(json: &str) -> Volume {
    let of_value = || {
        let volume = value(json).ok().filter(|volume| volume["extensions"][S2].is_null())?;
        SHAPES.into_iter().find_map(|(name, _)| shape(&volume, name))
    };
    lone_shape(json).or_else(of_value).unwrap_or(Volume::Unknown)
}

pub fn name_and_numbers(volume: &Volume) -> (&'static str, &[f64]) {
    match volume {
        Volume::Box(numbers) => ("box", numbers),
        Volume::Region(numbers) => ("region", numbers),
        Volume::Sphere(numbers) => ("sphere", numbers),
        Volume::Unknown => ("box", &[]),
    }
}

/// In the fewest digits that read back as the same number. JSON has no infinity, so that is the largest number.
pub fn push_number(out: &mut String, number: f64) {
    const ROOM: usize = 32;
    let mut digits = [0; ROOM];
    let mut rest = &mut digits[..];
    let finite = if number.is_nan() { 0.0 } else { number.clamp(f64::MIN, f64::MAX) };
    CompactFormatter.write_f64(&mut rest, finite).ok();
    let length = ROOM - rest.len();
    let text = str::from_utf8(&digits[..length]).unwrap_or_default();
    out.push_str(text.strip_suffix(".0").unwrap_or(text));
}

pub fn push_numbers(out: &mut String, numbers: &[f64]) {
    out.push('[');
    for (at, &number) in numbers.iter().enumerate() {
        if at > 0 {
            out.push(',');
        }
        push_number(out, number);
    }
    out.push(']');
}

pub fn push_volume(out: &mut String, volume: &Volume) {
    let (name, numbers) = name_and_numbers(volume);
    out.extend(["{\"", name, "\":"]);
    push_numbers(out, numbers);
    out.push('}');
}

pub fn push_string(out: &mut String, text: &str) {
    match text.bytes().any(|byte| matches!(byte, b'"' | b'\\' | ..b' ')) {
        true => out.push_str(&Value::from(text).to_string()),
        false => out.extend(["\"", text, "\""]),
    }
}
