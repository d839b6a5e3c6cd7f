//! Compressing triangles with Draco.

use std::collections::HashMap;

use glam::DVec3;
use serde_json::{Map, json};

use super::part::{Part, successor, view_extras};
use super::rounding::{Rounding, Rules, floats, rounded};
use crate::base::Result;
use crate::formats::gltf::draco_encoder::{Column, Grid, Quantization, cannot_encode, encode};
use crate::formats::gltf::extensions::DRACO;
use crate::formats::gltf::{Accessor, Component, Document, Mode, draco, json};
use crate::geometry::Bounds;

const NORMAL_BITS: u32 = 10;
const TANGENT_EXPONENT: i8 = -10;
/// Draco's arithmetic in floats adds an error of its own, which a finer grid leaves room for.
const SHARES_OF_STEP: [f64; 6] = [1.0, 0.97, 0.85, 0.7, 0.5, 0.25];

/// glTF's Draco extension holds only triangles, and Draco's integers have 31 bits.
pub fn suits(part: &Part) -> bool {
    let fits = |values: &Accessor<'_>| {
        !values.shape().is_matrix()
            && (values.component() != Component::U32 || values.bounds().1.iter().all(|&high| high < 1e9))
    };
    part.mode == Mode::Triangles && part.attributes.iter().all(|it| fits(&it.values))
}

/// A grid for some of the parts, and where it puts their vertices.
pub type Grids = HashMap<usize, (Grid, Accessor<'static>)>;

/// Parts that have the same tolerance get the same grid, so that no crack opens between them.
pub fn position_grids(parts: &[Part], rules: &Rules, tolerances: &[f64]) -> Grids {
    let mut groups = HashMap::<_, Vec<_>>::new();
    for (at, part) in parts.iter().enumerate() {
        if tolerances[at] > 0.0 && suits(part) && rules.of(part, &part.attributes[0]) == Rounding::Position {
            groups.entry(tolerances[at].to_bits()).or_default().push(at);
        }
    }
    let fit = |group: Vec<usize>| {
        let tolerance = tolerances[group[0]];
        let bounds = group.iter().map(|&at| parts[at].positions().extent()).fold(Bounds::EMPTY, Bounds::with);
        SHARES_OF_STEP.into_iter().find_map(|share| {
            let step = share * tolerance / 0.75f64.sqrt();
            let grid = Grid::covering(&bounds.low.to_array(), &bounds.high.to_array(), step)?;
            let on_grid = |&at: &usize| {
                let old = parts[at].positions();
                let new = rounded(old, |number, part| grid.round(number, part));
                let is_near = |(old, new)| {
                    DVec3::from_array(old).distance_squared(DVec3::from_array(new)) <= tolerance * tolerance
                };
                let are_near = old.iter().zip(new.iter()).all(is_near);
                are_near.then_some((at, (grid, new)))
            };
            group.iter().map(on_grid).collect::<Option<Vec<_>>>()
        })
    };
    groups.into_values().filter_map(fit).flatten().collect()
}

/// Multiples of a power of two, if Draco's floats can hold them all.
fn on_steps(values: &Accessor<'_>, exponent: i8) -> Quantization {
    let ((low, high), step) = (values.bounds(), 2f64.powi(exponent.into()));
    let is_true = |grid: &Grid| {
        floats(values).zip((0..low.len()).cycle()).all(|(number, part)| {
            let new = grid.round(number, part);
            new == number || (exponent < 0 && (new - number).abs() <= 0.51 * step)
        })
    };
    Grid::covering(&low, &high, step).filter(is_true).map_or(Quantization::None, Quantization::Grid)
}

/// Rewrites a part's primitives. Its morph targets stay as they are.
pub fn compress(document: &mut Document<'_>, part: &Part, rules: &Rules, grid: Option<Grid>) -> Result<()> {
    let attributes: Vec<_> = part.attributes.iter().filter(|it| it.target.is_none()).collect();
    let mut columns = Vec::new();
    for attribute in &attributes {
        let quantization = match rules.of(part, attribute) {
            Rounding::Exact => Quantization::None,
            Rounding::Position => grid.map_or(Quantization::None, Quantization::Grid),
            Rounding::Direction if attribute.name == "NORMAL" => Quantization::Octahedral(NORMAL_BITS),
            Rounding::Direction => on_steps(&attribute.values, TANGENT_EXPONENT),
            Rounding::Step(exponent) => on_steps(&attribute.values, exponent),
        };
        columns.push(Column { name: &attribute.name, values: &attribute.values, quantization });
    }
    let corners = part.corners.as_deref().unwrap_or_default();
    let bytes = encode(&columns, corners, part.keeps_order)?;
    // The accessors must state what a decoder finds, and Draco splits and joins vertices as it goes.
    let decoded = draco::decode(&bytes).map_err(|_| cannot_encode())?;
    let indices = decoded.indices();
    if indices.len() != corners.len() {
        return Err(cannot_encode());
    }
    let mut ids = Map::new();
    for (id, attribute) in attributes.iter().enumerate() {
        let (mut accessor, old) = (successor(document, Some(attribute.source)), &attribute.values);
        if id == 0 || !accessor["min"].is_null() {
            let new = decoded.values(id)?.into_accessor(old.component(), old.shape())?;
            new.normalized(old.normalized).describe(&mut accessor, true);
        }
        accessor["count"] = decoded.points().into();
        let accessor = json::push(&mut document.json, "accessors", accessor);
        part.edit(document, |primitive| attribute.point_at(primitive, accessor));
        ids.insert(attribute.name.clone(), id.into());
    }
    let mut accessor = successor(document, part.corners_source);
    Accessor::of_indices(&indices).describe(&mut accessor, false);
    let (accessor, view) = (json::push(&mut document.json, "accessors", accessor), document.add_view(bytes));
    let mut sources = attributes.iter().map(|it| it.source).chain(part.corners_source);
    if let Some(extras) = sources.find_map(|source| view_extras(document, source)).cloned() {
        document.json["bufferViews"][view]["extras"] = extras;
    }
    part.edit(document, |primitive| {
        primitive["indices"] = accessor.into();
        json::set_extension(primitive, DRACO, json!({"bufferView": view, "attributes": ids}));
    });
    document.declare(DRACO, true);
    Ok(())
}
