//! Compressing primitives with meshopt.
//!
//! Positions stay floats in their own frame, on a grid of powers of two through the origin. So no node changes,
//! styles and shaders see the coordinates that they saw, and tiles in one frame round a shared vertex alike.

use super::part::{Part, renumber};
use super::rounding::{Rounding, Rules, exponent_below};
use super::streams::{Filtered, Streams};
use crate::formats::gltf::meshopt::{encode_attributes, spatial_order};
use crate::formats::gltf::{Accessor, Document, Mode, Usage, weld};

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
    if let Some(order) = (!part.keeps_order).then(|| best_order(part.mode, &columns, &mut corners)).flatten()
    {
        columns.iter_mut().for_each(|column| column.bytes = column.reordered(&order));
    }
    for (attribute, column) in part.attributes.iter().zip(&columns) {
        let usage = if attribute.name == "POSITION" { Usage::Position } else { Usage::Vertex };
        let accessor = streams.add(document, (&attribute.name, attribute.source), column, usage);
        part.edit(document, |primitive| attribute.point_at(primitive, accessor));
    }
    if let Some(corners) = corners {
        let accessor =
            streams.add_indices(document, part.corners_source, &corners, part.mode == Mode::Triangles);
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
            Some(
                renumber(corners, welded.firsts.len())
                    .into_iter()
                    .map(|it| welded.firsts[it as usize])
                    .collect(),
            )
        }
        // A scanner's order, or a raster's, is often better than any that we could give.
        (Mode::Points, None) => spatial_order(positions).filter(|order| {
            let size = |bytes: &[u8], column: &Filtered| encode_attributes(bytes, column.stride).len();
            let sorted: usize = columns.iter().map(|it| size(&it.reordered(order), it)).sum();
            sorted < columns.iter().map(|it| size(&it.bytes, it)).sum()
        }),
        _ => None,
    }
}
