//! Wavefront OBJ: lists of positions, texture coordinates and normals, and faces that pick from each.

mod materials;
mod outline;
mod statements;

use meshopt::typed_to_bytes;

pub use self::outline::outline;
use self::statements::{ABSENT, Group, Statements};
use super::gltf::weld;
use super::mesh::cursor::{self, Cursor, number, words};
use super::mesh::polygons::{require_countable, triangulate};
use super::mesh::side_files::Fetch;
use super::mesh::{Mesh, Surface};
use crate::base::{Job, Result};
use crate::storage::Blob;

/// Whether the start of a file is text with a vertex in it.
pub fn is_obj(head: &[u8]) -> bool {
    let is_vertex = |line| {
        let mut words = words(line);
        words.next() == Some(b"v") && words.take(3).filter(|word| number(word).is_ok()).count() == 3
    };
    let head = head.strip_prefix(cursor::BOM).unwrap_or(head);
    !head.contains(&0) && head.split(|byte| matches!(byte, b'\n' | b'\r')).any(is_vertex)
}

pub fn read(blob: &dyn Blob, fetch: Fetch<'_>, job: &Job) -> Result<Mesh> {
    cursor::refuse_utf16(&blob.read_up_to(0, 4)?)?;
    let mut file = Statements::read(Cursor::new(blob, 0, job).metered())?;
    let mut mesh = Mesh { vertices: file.positions.len() as u64, faces: file.faces, ..Mesh::default() };
    mesh.lose("lost-lines", file.lines, "line", "lines");
    mesh.lose("lost-points", file.points, "point element", "point elements");
    mesh.lose("lost-curves", file.curves, "free-form curve or surface", "free-form curves or surfaces");
    let mappings = materials::read(&file.libraries, &file.materials, fetch, &mut mesh)?;
    // Some programs write colours from 0 to 255.
    let scale = if file.colors.as_flattened().iter().any(|&it| it > 2.0) { 1.0 } else { 255.0 };
    for group in std::mem::take(&mut file.groups) {
        job.check()?;
        let mut surface = surface(&file, group, scale, job)?;
        let mapping = surface.material.map(|it| mappings[it]).unwrap_or_default();
        surface.texture_coordinates.iter_mut().for_each(|it| *it = mapping.apply(*it));
        mesh.surfaces.push(surface);
    }
    Ok(mesh.finished())
}

/// With a vertex for each different corner.
fn surface(file: &Statements, group: Group, color_scale: f32, job: &Job) -> Result<Surface> {
    require_countable(group.corners.len())?;
    let welded = weld(&[typed_to_bytes(&group.corners)], group.corners.len());
    let picked = |list: usize| {
        let indices = welded.firsts.iter().map(|&first| &group.corners[first as usize]);
        indices.map(move |it| it[list]).filter(|&index| index != ABSENT).map(|index| index as usize)
    };
    let color = |at: usize| {
        let Some(color) = file.colors.get(at).filter(|it| !it[0].is_nan()) else { return [255; 4] };
        let [r, g, b] = color.map(|it| (it * color_scale).round() as u8);
        [r, g, b, 255]
    };
    let positions: Vec<_> = picked(0).map(|at| file.positions[at]).collect();
    Ok(Surface {
        colors: if file.colors.is_empty() { Vec::new() } else { picked(0).map(color).collect() },
        texture_coordinates: picked(1).map(|at| file.texture_coordinates[at]).collect(),
        normals: picked(2).map(|at| file.normals[at]).collect(),
        triangles: triangulate(&positions, &welded.numbers, &group.sizes, job)?,
        positions,
        name: group.name,
        material: group.material,
    })
}
