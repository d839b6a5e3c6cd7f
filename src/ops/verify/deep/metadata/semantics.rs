//! The semantics that the specification defines: the type that each needs, and the values that it may have.

use super::super::report::{At, Report};
use super::super::volume;
use crate::formats::metadata::ComponentType::{self, *};
use crate::formats::metadata::Length::{self, *};
use crate::formats::metadata::Property;

const FLOATS: &[ComponentType] = &[F32, F64];
const UNSIGNED: &[ComponentType] = &[U8, U16, U32, U64];

/// `*` stands for both `TILE` and `CONTENT`.
const TYPES: [(&[&str], &str, &[ComponentType], Length); 13] = [
    (&["ID", "NAME", "DESCRIPTION", "CONTENT_URI"], "STRING", &[], Single),
    (&["TILESET_CRS_GEOCENTRIC", "TILESET_CRS_COORDINATE_EPOCH"], "STRING", &[], Single),
    (&["ATTRIBUTION_STRINGS", "TILESET_FEATURE_ID_LABELS"], "STRING", &[], Varying),
    (&["ATTRIBUTION_IDS"], "SCALAR", UNSIGNED, Varying),
    (&["CONTENT_GROUP_ID"], "SCALAR", UNSIGNED, Single),
    (&["TILESET_TILE_COUNT", "*_BOUNDING_S2_CELL"], "SCALAR", &[U64], Single),
    (&["*_BOUNDING_BOX"], "SCALAR", FLOATS, Fixed(12)),
    (&["*_BOUNDING_REGION"], "SCALAR", &[F64], Fixed(6)),
    (&["*_BOUNDING_SPHERE"], "SCALAR", FLOATS, Fixed(4)),
    (&["*_MINIMUM_HEIGHT", "*_MAXIMUM_HEIGHT", "TILE_GEOMETRIC_ERROR"], "SCALAR", FLOATS, Single),
    (&["*_HORIZON_OCCLUSION_POINT"], "VEC3", FLOATS, Single),
    (&["TILE_REFINE"], "SCALAR", &[U8], Single),
    (&["TILE_TRANSFORM"], "MAT4", FLOATS, Single),
];

/// Says what is wrong with the final numbers of a value, if anything is.
pub type ValueRule = fn(&[f64]) -> Option<&'static str>;

const VALUES: [(&str, ValueRule); 5] = [
    ("*_BOUNDING_REGION", volume::fault),
    ("*_BOUNDING_SPHERE", volume::fault),
    ("TILE_GEOMETRIC_ERROR", |it| it.iter().any(|it| *it < 0.0).then_some("a geometric error is negative")),
    ("TILE_REFINE", |it| it.iter().any(|it| *it > 1.0).then_some("a refinement is neither 0 nor 1")),
    ("TILE_TRANSFORM", volume::transform_fault),
];

fn is_named(semantic: &str, pattern: &str) -> bool {
    match pattern.strip_prefix('*') {
        Some(end) => matches!(semantic.strip_suffix(end), Some("TILE" | "CONTENT")),
        None => semantic == pattern,
    }
}

pub fn check_type(property: &Property, at: &At<'_>, report: &mut Report) {
    let semantic = property.json["semantic"].as_str().unwrap_or_default();
    let row = TYPES.iter().find(|(names, ..)| names.iter().any(|name| is_named(semantic, name)));
    let Some(&(_, kind, components, length)) = row else { return };
    let fits = property.json["type"] == kind
        && property.numbers().is_none_or(|(component, _)| components.contains(&component))
        && (property.length == length || (length == Varying && property.length != Single))
        && !property.is_normalized;
    if !fits {
        let names: Vec<_> = components.iter().map(|it| it.name()).collect();
        let of = if names.is_empty() { String::new() } else { format!(" of plain {}", names.join(" or ")) };
        let array = match length {
            Single => "one".into(),
            Fixed(count) => format!("an array of {count}"),
            Varying => "an array of".into(),
        };
        report.error("metadata-semantic", at, format_args!("{semantic} needs {array} {kind}{of}"));
    }
}

pub fn value_rule(property: &Property) -> Option<ValueRule> {
    let semantic = property.json["semantic"].as_str()?;
    VALUES.iter().find(|(name, _)| is_named(semantic, name)).map(|(_, rule)| *rule)
}
