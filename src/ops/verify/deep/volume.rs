//! Bounding volumes and transforms, as a tileset or its metadata states them.

use std::f64::consts::{FRAC_PI_2, PI};

use serde_json::Value;

use super::report::{At, Report};
use crate::formats::gltf::json::{extension, fields};
use crate::formats::metadata::flat_numbers;
use crate::geometry::Volume;

pub const S2: &str = "3DTILES_bounding_volume_S2";
/// Enough for π as 3.1416.
const ANGLE_SLACK: f64 = 1e-5;
/// In the order in which clients prefer them.
const KINDS: [(&str, usize); 3] = [("box", 12), ("region", 6), ("sphere", 4)];

/// How far, in metres, something may reach out of a volume without a finding.
pub fn tolerance(volume: &Volume) -> f64 {
    (volume.size() / 1000.0).max(0.01)
}

/// What is wrong with the numbers of a region or a sphere.
pub fn fault(numbers: &[f64]) -> Option<&'static str> {
    let is_past = |angles: [f64; 2], most: f64| angles.iter().any(|it| it.abs() > most + ANGLE_SLACK);
    Some(match *numbers {
        [west, _, east, _, _, _] if is_past([west, east], PI) => {
            "a region's longitudes must be radians from -π to π"
        }
        [_, south, _, north, _, _] if is_past([south, north], FRAC_PI_2) => {
            "a region's latitudes must be radians from -π/2 to π/2"
        }
        [_, south, _, north, _, _] if south > north => "a region's south must not be above its north",
        [_, _, _, _, low, high] if low > high => "a region's least height must not be above its greatest",
        [_, _, _, radius] if radius < 0.0 => "a sphere's radius must not be negative",
        _ => return None,
    })
}

pub fn transform_fault(numbers: &[f64]) -> Option<&'static str> {
    let m: &[f64; 16] = numbers.try_into().ok()?;
    let is_affine = [m[3], m[7], m[11], m[15] - 1.0].iter().all(|off| off.abs() < 1e-6);
    (!is_affine).then_some("a transform's last row must be 0, 0, 0, 1; list it column by column")
}

/// Checks what the table of its shape cannot say. The result is `Unknown` unless it is a sound box, region or sphere.
pub fn check(json: &Value, at: &At<'_>, report: &mut Report) -> Volume {
    if !json.is_object() {
        return Volume::Unknown;
    }
    let mut volumes = Vec::new();
    for (name, count) in KINDS {
        let Some(numbers) = json.get(name).map(flat_numbers) else { continue };
        let fault = fault(&numbers).filter(|_| numbers.len() == count);
        fault.inspect(|fault| report.error("volume-range", &at.field(name), fault));
        let is_sound = numbers.len() == count && fault.is_none();
        volumes.push(if is_sound { Volume::from_numbers(&numbers) } else { Volume::Unknown });
    }
    if let Some(cell) = extension(json, S2) {
        check_cell(cell, &at.member("extensions", S2), report);
        return Volume::Unknown;
    }
    if volumes.is_empty() && fields(&json["extensions"]).next().is_none() {
        report.error("field-missing", at, "it has no box, region or sphere; add one");
    }
    volumes.first().copied().unwrap_or(Volume::Unknown)
}

fn check_cell(cell: &Value, at: &At<'_>, report: &mut Report) {
    if cell["token"].as_str().is_some_and(|token| !is_token(token)) {
        let message = "it must be an S2 cell's id in lower-case hexadecimal, without trailing zeros";
        report.error("s2-token", &at.field("token"), message);
    }
    if cell["minimumHeight"]
        .as_f64()
        .zip(cell["maximumHeight"].as_f64())
        .is_some_and(|(low, high)| low > high)
    {
        report.error("volume-range", &at.field("minimumHeight"), "it must not be above maximumHeight");
    }
}

/// An id has three bits for one of six faces, two for each level, and then a single 1.
fn is_token(token: &str) -> bool {
    let is_hex = token.bytes().all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f'));
    let id = u64::from_str_radix(&format!("{token:0<16}"), 16).ok().filter(|_| is_hex && token.len() <= 16);
    !token.ends_with('0')
        && id.is_some_and(|id| id >> 61 < 6 && matches!(id.trailing_zeros(), zeros @ ..=60 if zeros % 2 == 0))
}
