//! A PLY with faces.

use std::collections::BTreeMap;

use glam::DVec3;
use meshopt::typed_to_bytes;

use super::columns::{self, Colors, color_scale, to_byte};
use super::header::{Element, Header};
use super::records::{Record, Records};
use crate::base::text::{printable, some_of};
use crate::base::{Error, Finding, Job, Result};
use crate::formats::gltf::weld;
use crate::formats::mesh::polygons::{require_countable, triangulate};
use crate::formats::mesh::side_files::{Fetch, SideFiles};
use crate::formats::mesh::{Material, Mesh, Surface};
use crate::storage::Blob;

const TEXTURE_COORDINATES: [[&str; 2]; 4] =
    [["s", "t"], ["u", "v"], ["texture_u", "texture_v"], ["texture_s", "texture_t"]];

pub fn read(blob: &dyn Blob, fetch: Fetch<'_>, job: &Job) -> Result<Mesh> {
    let header = Header::read(blob, job)?;
    let (vertices_at, mut records) = (header.vertices()?, Records::new(blob, &header, job).metered());
    let mut mesh = Mesh { vertices: header.elements[vertices_at].count, ..Mesh::default() };
    let (mut vertices, mut groups) = (Surface::default(), Vec::new());
    for (at, element) in header.elements.iter().enumerate() {
        if at == vertices_at {
            vertices = read_vertices(&mut records, element, &mut mesh)?;
        } else if element.is_faces() {
            groups.extend(read_faces(&mut records, element, &mut mesh)?);
        } else {
            records.skip(element)?;
            let (code, name) =
                (if element.name == "edge" { "lost-lines" } else { "lost-attributes" }, &element.name);
            let name = printable(name);
            mesh.lose(code, element.count, &format!("'{name}' element"), &format!("'{name}' elements"));
        }
    }
    records.finish()?;
    require_countable(vertices.positions.len())?;
    let mut files = SideFiles::new(fetch);
    for name in &header.textures {
        let texture = files.texture("", name, &mut mesh)?;
        mesh.materials.push(Material { texture, ..Material::default() });
    }
    if let [(_, faces)] = &groups[..]
        && faces.texture_coordinates.is_empty()
        && faces.colors.is_empty()
    {
        vertices.triangles = triangulate(&vertices.positions, &faces.corners, &faces.sizes, job)?;
        vertices.material = groups[0].0.0.filter(|&it| it < mesh.materials.len());
        mesh.surfaces.push(vertices);
    } else {
        for ((texture, _), faces) in groups {
            let material = texture.filter(|&it| it < mesh.materials.len());
            mesh.surfaces.push(Surface { material, ..faces.surface(&vertices, job)? });
        }
    }
    Ok(mesh.finished())
}

fn lose_others(element: &Element, used: &[usize], mesh: &mut Mesh) {
    let others = element.properties.iter().enumerate().filter(|(at, _)| !used.contains(at));
    let names = some_of(others.map(|(_, property)| printable(&property.name)));
    if !names.is_empty() {
        let message = format!("left out the {} properties {names}", element.name);
        mesh.losses.push(Finding::warning("lost-attributes", message));
    }
}

/// Colours as the file has them, until all are known and so their scale.
struct RawColors {
    columns: Option<Colors>,
    values: Vec<[f32; 4]>,
}

impl RawColors {
    fn of(element: &Element) -> Self {
        Self { columns: Colors::of(element), values: Vec::new() }
    }

    fn used(&self) -> impl Iterator<Item = usize> + '_ {
        self.columns.iter().flat_map(|it| it.channels.into_iter().chain(it.alpha))
    }

    fn push(&mut self, record: &Record) {
        if let Some(Colors { channels: [r, g, b], alpha, .. }) = self.columns {
            self.values.push([r, g, b, alpha.unwrap_or(r)].map(|it| record.scalar(it) as f32));
        }
    }

    fn into_bytes(self, element: &Element) -> Vec<[u8; 4]> {
        let Some(columns) = self.columns else { return Vec::new() };
        let largest = |channels: std::ops::Range<usize>| {
            f64::from(self.values.iter().flat_map(|it| &it[channels.clone()]).fold(0f32, |a, &b| a.max(b)))
        };
        let scale = color_scale(columns.scalar, largest(0..3));
        // Scanners write an alpha of 0 throughout, and do not mean it.
        let alpha = columns.alpha.filter(|_| largest(3..4) > 0.0);
        let alpha_scale = alpha.map(|at| color_scale(element.properties[at].scalar, largest(3..4)));
        let convert = |color: &[f32; 4]| {
            let [r, g, b, _] = color.map(|it| to_byte(f64::from(it) * scale));
            [r, g, b, alpha_scale.map_or(255, |scale| to_byte(f64::from(color[3]) * scale))]
        };
        self.values.iter().map(convert).collect()
    }
}

fn from_top_left(u: f64, v: f64) -> [f32; 2] {
    [u as f32, (1.0 - v) as f32]
}

fn read_vertices(records: &mut Records<'_>, element: &Element, mesh: &mut Mesh) -> Result<Surface> {
    let (positions, normals) = (columns::positions(element)?, element.scalars(["nx", "ny", "nz"]));
    let coordinates = TEXTURE_COORDINATES.into_iter().find_map(|names| element.scalars(names));
    let (mut surface, mut colors) = (Surface::default(), RawColors::of(element));
    let used = positions.into_iter().chain(normals.into_iter().flatten()).chain(colors.used());
    lose_others(element, &Vec::from_iter(used.chain(coordinates.into_iter().flatten())), mesh);
    records.each(element, |record| {
        surface.positions.push(DVec3::from_array(positions.map(|it| record.scalar(it))));
        surface.normals.extend(normals.map(|all| all.map(|it| record.scalar(it) as f32)));
        let coordinates = coordinates.map(|[u, v]| from_top_left(record.scalar(u), record.scalar(v)));
        surface.texture_coordinates.extend(coordinates);
        colors.push(record);
        Ok(())
    })?;
    Ok(Surface { colors: colors.into_bytes(element), ..surface })
}

/// The number of a texture, and whether the faces have texture coordinates of their own.
type GroupKey = (Option<usize>, bool);

#[derive(Default)]
struct Faces {
    corners: Vec<u32>,
    sizes: Vec<u32>,
    /// For each corner, or for none.
    texture_coordinates: Vec<[f32; 2]>,
    /// For each corner, or for none.
    colors: Vec<[u8; 4]>,
    /// For each face, the number of its record, if records have colours.
    records: Vec<usize>,
}

fn read_faces(
    records: &mut Records<'_>,
    element: &Element,
    mesh: &mut Mesh,
) -> Result<BTreeMap<GroupKey, Faces>> {
    let indices = element.list(&["vertex_indices", "vertex_index"]);
    let indices = indices.ok_or_else(|| Error::unsupported("its faces have no list of vertex_indices"))?;
    let (coordinates, texture) = (element.list(&["texcoord"]), element.scalar(&["texnumber"]));
    let (mut groups, mut colors) = (BTreeMap::<GroupKey, Faces>::new(), RawColors::of(element));
    let used = [indices].into_iter().chain(coordinates).chain(texture).chain(colors.used());
    lose_others(element, &Vec::from_iter(used), mesh);
    let (is_strips, vertices, mut done, mut too_small) = (element.name == "tristrips", mesh.vertices, 0, 0);
    records.each(element, |record| {
        let corners = record.list(indices);
        let is_index = |it: f64| it >= 0.0 && it < vertices as f64 && it == f64::from(it as u32);
        if let Some(wrong) = corners.iter().find(|&&it| !(is_index(it) || is_strips && it == -1.0)) {
            let cause = format!("face {done} has vertex {wrong}, and the file has only {vertices}");
            return Err(Error::invalid(cause));
        }
        let own =
            coordinates.map(|it| record.list(it)).filter(|it| !is_strips && it.len() == 2 * corners.len());
        let texture = texture.map_or(Some(0), |it| usize::try_from(record.scalar(it) as i64).ok());
        let faces = groups.entry((texture, own.is_some())).or_default();
        if is_strips {
            for (at, three) in corners.split(|&it| it < 0.0).flat_map(|strip| strip.windows(3).enumerate()) {
                let [a, b, c] = [three[at % 2], three[1 - at % 2], three[2]].map(|it| it as u32);
                // A repeated corner only joins two strips.
                if a != b && b != c && c != a {
                    faces.corners.extend([a, b, c]);
                    faces.sizes.push(3);
                }
            }
        } else if corners.len() < 3 {
            too_small += 1;
        } else {
            faces.corners.extend(corners.iter().map(|&it| it as u32));
            faces.sizes.push(corners.len() as u32);
            let pairs = own.unwrap_or_default().as_chunks().0;
            faces.texture_coordinates.extend(pairs.iter().map(|&[u, v]| from_top_left(u, v)));
        }
        if colors.columns.is_some() {
            faces.records.resize(faces.sizes.len(), done);
        }
        colors.push(record);
        done += 1;
        Ok(())
    })?;
    mesh.lose("lost-lines", too_small, "face of fewer than 3 corners", "faces of fewer than 3 corners");
    let colors = colors.into_bytes(element);
    for faces in groups.values_mut() {
        mesh.faces += faces.sizes.len() as u64;
        let each = faces.records.iter().zip(&faces.sizes);
        faces.colors = each.flat_map(|(&at, &size)| std::iter::repeat_n(colors[at], size as usize)).collect();
    }
    Ok(groups)
}

impl Faces {
    /// With a vertex for each different corner. Where both have colours, those of the vertices are the finer.
    fn surface(self, vertices: &Surface, job: &Job) -> Result<Surface> {
        require_countable(self.corners.len())?;
        let colors = if vertices.colors.is_empty() { &self.colors[..] } else { &[] };
        let streams =
            [typed_to_bytes(&self.corners), typed_to_bytes(&self.texture_coordinates), colors.as_flattened()];
        let streams: Vec<_> = streams.into_iter().filter(|stream| !stream.is_empty()).collect();
        let welded = weld(&streams, self.corners.len());
        let positions = self.pick(&welded.firsts, &[], &vertices.positions);
        Ok(Surface {
            normals: self.pick(&welded.firsts, &[], &vertices.normals),
            colors: self.pick(&welded.firsts, colors, &vertices.colors),
            texture_coordinates: self.pick(
                &welded.firsts,
                &self.texture_coordinates,
                &vertices.texture_coordinates,
            ),
            triangles: triangulate(&positions, &welded.numbers, &self.sizes, job)?,
            positions,
            ..Surface::default()
        })
    }

    /// An attribute of some corners: their own, or else that of their vertices, if there is either.
    fn pick<T: Copy>(&self, corners: &[u32], own: &[T], of_vertices: &[T]) -> Vec<T> {
        let value = |at: usize| own.get(at).or_else(|| of_vertices.get(self.corners[at] as usize)).copied();
        corners.iter().map_while(|&corner| value(corner as usize)).collect()
    }
}
