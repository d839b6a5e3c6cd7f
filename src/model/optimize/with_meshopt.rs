//! Compressing primitives and instances with meshopt.
//!
//! Positions stay floats in their own frame, on a grid of powers of two through the origin. So no node changes,
//! styles and shaders see the coordinates that they saw, and tiles in one frame round a shared vertex alike.

use std::collections::HashMap;

use serde_json::Value;

use super::part::{Part, renumber};
use super::rounding::{Rounding, Rules, exponent_below, floats};
use super::streams::{Filtered, Streams};
use super::tolerance::InstanceSteps;
use crate::base::Result;
use crate::formats::gltf::extensions::INSTANCING;
use crate::formats::gltf::scene::Placed;
use crate::formats::gltf::{Accessor, Component, Document, Mode, Usage, json, weld};

/// The coarsest grid on which no point is further than `tolerance` from a node.
fn position_exponents(tolerance: f64) -> Option<[i8; 4]> {
    let finest = exponent_below(tolerance / 0.75f64.sqrt())?;
    // What a power of two leaves over may pay for twice the step on one axis or two. Y is often the flat one.
    let squared_steps = (2.0 * tolerance / 2f64.powi(finest.into())).powi(2);
    Some([finest + i8::from(squared_steps >= 6.0), finest, finest + i8::from(squared_steps >= 9.0), 0])
}

/// Rewrites a part's primitives. The result is where each of its vertices now is, in their old order.
pub fn compress(
    document: &mut Document<'_>,
    streams: &mut Streams,
    part: &Part,
    (rules, tolerance): (&Rules, f64),
) -> Accessor<'static> {
    let filter = |attribute| match (rules.of(part, attribute), position_exponents(tolerance)) {
        (Rounding::Position, Some(exponents)) => Filtered::on_grid(&attribute.values, exponents),
        (Rounding::Step(exponent), _) => Filtered::on_grid(&attribute.values, [exponent; 4]),
        (Rounding::Direction, _) => Filtered::directions(&attribute.values),
        (Rounding::Position | Rounding::Exact, _) => Filtered::exact(attribute.values.clone()),
    };
    let mut columns: Vec<_> = part.attributes.iter().map(filter).collect();
    let mut corners = part.corners.clone();
    if let Some(order) = (!part.keeps_order).then(|| best_order(part.mode, &columns, &mut corners)).flatten() {
        columns.iter_mut().for_each(|column| column.reorder(&order));
    }
    for (attribute, column) in part.attributes.iter().zip(&columns) {
        let usage = if attribute.name == "POSITION" { Usage::Position } else { Usage::Vertex };
        let accessor = streams.add(document, (&attribute.name, attribute.source), column, usage);
        part.edit(document, |primitive| attribute.point_at(primitive, accessor));
    }
    if let Some(corners) = corners {
        let accessor = streams.add_indices(document, part.corners_source, &corners, part.mode == Mode::Triangles);
        part.edit(document, |primitive| primitive["indices"] = accessor.into());
    }
    columns.swap_remove(0).values
}

/// The vertices to keep, with neighbours close together, since the codec stores differences.
fn best_order(mode: Mode, columns: &[Filtered], corners: &mut Option<Vec<u32>>) -> Option<Vec<u32>> {
    let positions = &columns[0].values;
    match (mode, corners) {
        (Mode::Triangles, Some(corners)) => {
            // Every attribute is compared, so vertices of different features stay apart.
            let welded = weld(&columns.iter().map(|it| &it.bytes[..]).collect::<Vec<_>>(), positions.count());
            corners.iter_mut().for_each(|corner| *corner = welded.numbers[*corner as usize]);
            *corners = meshopt::optimize_vertex_cache_strip(corners, welded.firsts.len());
            Some(renumber(corners, welded.firsts.len()).into_iter().map(|it| welded.firsts[it as usize]).collect())
        }
        (Mode::Points, None) => Some(crate::formats::gltf::meshopt::spatial_order(positions)),
        _ => None,
    }
}

/// Rewrites the attributes of every instanced node. Instances keep their order, which may be their feature ids.
pub fn compress_instances(
    document: &mut Document<'_>,
    streams: &mut Streams,
    placed: &[Placed],
    steps: InstanceSteps,
) -> Result<Vec<(usize, Accessor<'static>)>> {
    let (mut done, mut new_values) = (HashMap::new(), Vec::new());
    for &Placed { node, .. } in placed {
        let mut attributes = document.list("nodes")[node]["extensions"][INSTANCING]["attributes"].clone();
        let Value::Object(fields) = &mut attributes else { continue };
        for (name, index) in fields {
            let Some(source) = json::as_whole(index) else { continue };
            let key = (name.clone(), source);
            if !done.contains_key(&key) {
                let values = document.accessor(source)?.into_owned();
                if values.count() == 0 {
                    continue;
                }
                let column = instance_column(name, values, steps);
                let accessor = streams.add(document, (name, source), &column, Usage::Other);
                new_values.push((accessor, column.values));
                done.insert(key.clone(), accessor);
            }
            *index = done[&key].into();
        }
        document.json["nodes"][node]["extensions"][INSTANCING]["attributes"] = attributes;
    }
    Ok(new_values)
}

fn instance_column(name: &str, values: Accessor<'static>, steps: InstanceSteps) -> Filtered {
    let is_unit = |it: [f64; 4]| (it.iter().map(|part| part * part).sum::<f64>() - 1.0).abs() < 1e-2;
    let step = match name {
        _ if values.component() != Component::F32 || values.shape().is_matrix() => 0.0,
        "TRANSLATION" => steps.translation,
        "ROTATION" if values.iter().all(is_unit) => steps.rotation,
        "SCALE" => steps.scale,
        _ if are_whole(&values) => 1.0,
        _ => 0.0,
    };
    match exponent_below(step) {
        Some(exponent) => Filtered::on_grid(&values, [exponent; 4]),
        None => Filtered::exact(values),
    }
}
