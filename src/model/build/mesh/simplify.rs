//! Fewer triangles for a coarser tile. What it shares with other tiles stays, so any mix of levels fits together.

use std::ops::Range;

use meshopt::{SimplifyOptions, VertexDataAdapter, typed_to_bytes};

use super::surface::Surface;
use crate::base::{Error, Result};
use crate::model::build::box_around;

/// A change from black to white in one channel counts as a move by this share of the tile's size.
const COLOR_WEIGHT: f32 = 0.01;

/// About `target` triangles for those of some `leaves`, and how far they stray from them in metres.
pub(super) fn simplify(
    surface: &Surface,
    triangles: &[[u32; 3]],
    leaves: &Range<usize>,
    target: usize,
) -> Result<(Vec<[u32; 3]>, f64)> {
    let mut indices: Vec<_> =
        triangles.as_flattened().iter().map(|&it| surface.first_alike[it as usize]).collect();
    let mut vertices = indices.clone();
    vertices.sort_unstable();
    vertices.dedup();
    indices.iter_mut().for_each(|index| *index = vertices.partition_point(|it| it < index) as u32);

    let [low, high] = box_around(vertices.iter().map(|&it| surface.position(it)));
    let size = (high - low).max_element();
    if size <= 0.0 {
        return Ok((Vec::new(), 0.0));
    }
    let positions: Vec<_> =
        vertices.iter().map(|&it| (surface.position(it) - low).as_vec3().to_array()).collect();
    let positions = VertexDataAdapter::new(typed_to_bytes(&positions), size_of::<[f32; 3]>(), 0)
        .map_err(|error| Error::invalid(error.to_string()))?;
    let locks: Vec<_> = vertices.iter().map(|&it| surface.is_shared(it, leaves)).collect();
    // The square root is near to how bright a colour looks.
    let color = |&vertex: &u32| {
        let color = surface.mesh.colors.get(vertex as usize).copied().unwrap_or_default();
        [0, 1, 2].map(|part| (f32::from(color[part]) / 65535.0).sqrt())
    };
    let colors: Vec<_> = vertices.iter().flat_map(color).collect();
    let weights = if surface.mesh.colors.is_empty() { &[][..] } else { &[COLOR_WEIGHT; 3] };

    let (mut error, mut further) = (0.0, 0.0);
    let mut fewer = meshopt::simplify_with_attributes_and_locks(
        &indices,
        &positions,
        &colors,
        weights,
        size_of::<[f32; 3]>(),
        &locks,
        target * 3,
        f32::MAX,
        SimplifyOptions::None,
        Some(&mut error),
    );
    // Loose or tangled triangles have no edges that can collapse, so their vertices are gathered in cells.
    if fewer.len() > 2 * target * 3 {
        fewer = meshopt::simplify_sloppy_with_locks(
            &fewer,
            &positions,
            &locks,
            target * 3,
            0.01,
            Some(&mut further),
        );
    }
    let triangles = fewer.as_chunks().0.iter().map(|it: &[u32; 3]| it.map(|at| vertices[at as usize]));
    Ok((triangles.collect(), f64::from(error + further) * size))
}
