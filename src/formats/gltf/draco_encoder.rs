//! Encoding triangles with Draco, on grids that the caller chooses, without losing any.

use std::array::from_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};

use draco_core::{
    AttributeValueIndex, DataType, EncoderBuffer, EncoderOptions, GeometryAttributeType, Mesh, MeshEncoder,
    PointAttribute,
};

use super::accessor::{Accessor, Component};
use super::weld::{Welded, weld};
use crate::base::{Error, Result};

/// Clients hold the quantised numbers in floats.
const MOST_BITS: u32 = 24;
const SEQUENTIAL: i32 = 0;

/// Evenly spaced values for each of up to four components.
///
/// Draco fits its grid to the box around an attribute's values. To share one, each attribute gets two more values
/// that no vertex uses, and that are therefore not stored: `origin` and `far`.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    origin: [f32; 4],
    far: [f32; 4],
    bits: u32,
    step: f32,
    steps_a_unit: f32,
}

impl Grid {
    /// A grid from `low` to `high` that lies on multiples of `step`, as nearly as floats allow.
    pub fn covering(low: &[f64], high: &[f64], step: f64) -> Option<Self> {
        let width = low.len();
        let start = |low: &f64| ((low / step).floor() * step).min(*low) as f32;
        let origin: [f32; 4] = from_fn(|part| low.get(part).map_or(0.0, start));
        let span = (0..width).map(|part| high[part] as f32 - origin[part]).fold(0.0, f32::max);
        // Floats are densest near zero.
        let finest = (0..width).min_by(|&a, &b| origin[a].abs().total_cmp(&origin[b].abs()))?;
        (1..=MOST_BITS).find_map(|bits| {
            let (steps, mut far) = (((1 << bits) - 1) as f32, origin);
            far[finest] = (f64::from(origin[finest]) + f64::from(steps) * step) as f32;
            let range = far[finest] - origin[finest];
            let grid = Self { origin, far, bits, step: range / steps, steps_a_unit: steps / range };
            (range >= span && range.is_normal() && grid.step.is_normal()).then_some(grid)
        })
    }

    /// What a decoder makes of one component. This is Draco's own arithmetic, in floats.
    #[inline]
    pub fn round(&self, number: f64, part: usize) -> f64 {
        let steps = ((number as f32 - self.origin[part]) * self.steps_a_unit + 0.5) as u32;
        // Past the last step it would wrap around.
        if steps >> self.bits > 0 {
            f64::INFINITY
        } else {
            f64::from(steps as f32 * self.step + self.origin[part])
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Quantization {
    None,
    Grid(Grid),
    /// Normals, in so many bits for each of two octahedral coordinates.
    Octahedral(u32),
}

/// One attribute of the mesh: scalars or vectors.
pub struct Column<'a> {
    pub name: &'a str,
    pub values: &'a Accessor<'a>,
    pub quantization: Quantization,
}

/// The first column holds the positions, and each column's id is its place.
///
/// With `keeps_order`, vertices and triangles are decoded as they are given, at some cost in size.
pub fn encode(columns: &[Column<'_>], triangles: &[u32], keeps_order: bool) -> Result<Vec<u8>> {
    let count = columns[0].values.count();
    let padded: Vec<_> =
        columns.iter().map(|it| it.values.bytes(it.values.element_size().next_multiple_of(4))).collect();
    // Draco joins triangles where they share a position, which must not join two features.
    let is_id = |name: &str| name.starts_with("_FEATURE_ID_") || name.ends_with("BATCHID");
    let joined_by = (0..columns.len()).filter(|&at| at == 0 || is_id(columns[at].name));
    let mut positions = weld(&joined_by.map(|at| &*padded[at]).collect::<Vec<_>>(), count);
    let mut triangles = triangles.to_vec();
    let copies = if keeps_order { Vec::new() } else { part_equal_corners(&mut triangles, &mut positions) };

    let (mut mesh, mut options) = (Mesh::new(), EncoderOptions::new());
    mesh.set_num_points(positions.numbers.len());
    mesh.set_num_faces(triangles.len() / 3);
    mesh.set_faces_from_flat_indices(&triangles);
    mesh.add_attribute(attribute(&columns[0], &positions));
    for (column, bytes) in columns.iter().zip(&padded).skip(1) {
        let mut welded = weld(&[bytes], count);
        copies.iter().for_each(|&vertex| welded.numbers.push(welded.numbers[vertex as usize]));
        mesh.add_attribute(attribute(column, &welded));
    }
    for (id, column) in columns.iter().enumerate() {
        if let Quantization::Grid(Grid { bits, .. }) | Quantization::Octahedral(bits) = column.quantization {
            options.set_attribute_quantization(id as i32, bits as i32);
        }
    }
    if keeps_order {
        options.set_encoding_method(SEQUENTIAL);
    }
    let (mut encoder, mut out) = (MeshEncoder::new(), EncoderBuffer::new());
    encoder.set_mesh(mesh);
    match catch_unwind(AssertUnwindSafe(|| encoder.encode(&options, &mut out))) {
        Ok(Ok(())) => Ok(out.data().to_vec()),
        _ => Err(cannot_encode()),
    }
}

pub fn cannot_encode() -> Error {
    Error::unsupported("Draco cannot encode one of its meshes")
}

/// Draco drops a triangle that has one position twice, so such a corner gets a vertex and a position of its own.
///
/// The result is the vertex that each new one copies.
fn part_equal_corners(triangles: &mut [u32], positions: &mut Welded) -> Vec<u32> {
    let mut copies = Vec::new();
    for triangle in triangles.as_chunks_mut::<3>().0 {
        let [a, b, c] = triangle.map(|vertex| positions.numbers[vertex as usize]);
        for (corner, is_repeat) in triangle[1..].iter_mut().zip([b == a, c == a || c == b]) {
            if is_repeat {
                let vertex = std::mem::replace(corner, positions.numbers.len() as u32);
                positions.numbers.push(positions.firsts.len() as u32);
                positions.firsts.push(vertex);
                copies.push(vertex);
            }
        }
    }
    copies
}

fn attribute(column: &Column<'_>, welded: &Welded) -> PointAttribute {
    let Column { name, values, quantization } = *column;
    let kind = match name {
        "POSITION" => GeometryAttributeType::Position,
        "NORMAL" => GeometryAttributeType::Normal,
        _ if name.starts_with("TEXCOORD_") => GeometryAttributeType::TexCoord,
        _ if name.starts_with("COLOR_") => GeometryAttributeType::Color,
        _ => GeometryAttributeType::Generic,
    };
    let number = match values.component() {
        Component::I8 => DataType::Int8,
        Component::U8 => DataType::Uint8,
        Component::I16 => DataType::Int16,
        Component::U16 => DataType::Uint16,
        Component::U32 => DataType::Uint32,
        Component::F32 => DataType::Float32,
    };
    let (width, size) = (values.shape().width(), values.element_size());
    let mut bytes = Vec::with_capacity((welded.firsts.len() + 2) * size);
    welded.firsts.iter().for_each(|&vertex| bytes.extend_from_slice(values.element(vertex as usize)));
    if let Quantization::Grid(Grid { origin, far, .. }) = quantization {
        bytes.extend(origin[..width].iter().chain(&far[..width]).flat_map(|it| it.to_le_bytes()));
    }
    let mut attribute = PointAttribute::new();
    attribute.init(kind, width as u8, number, values.normalized, bytes.len() / size);
    attribute.buffer_mut().write(0, &bytes);
    attribute.set_explicit_mapping_from(
        &welded.numbers.iter().map(|&it| AttributeValueIndex(it)).collect::<Vec<_>>(),
    );
    attribute
}
