//! The triangles of one glTF primitive.

use std::hash::{Hash, Hasher};

use glam::{DVec3, Vec3};
use serde_json::Value;

use super::pose::{Pose, Skin};
use super::to_z_up;
use crate::base::{Error, Result};
use crate::formats::gltf::json::whole;
use crate::formats::gltf::{Document, Mode, Welded, weld};
use crate::geometry::Matrix;
use crate::model::UpAxis;

/// With Z up, and only the vertices that its triangles use. Every coordinate is finite.
#[derive(PartialEq)]
pub struct Geometry {
    pub vertices: Vec<[f32; 3]>,
    pub indices: Vec<u32>,
    /// The largest distance from zero along each axis.
    pub half_size: DVec3,
    /// The least and the greatest corner of its box.
    pub corners: [DVec3; 2],
}

impl Eq for Geometry {}

impl Hash for Geometry {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // Adding zero gives the two zeros, which are equal, the same bits.
        self.vertices.iter().map(|v| v.map(|part| (part + 0.0).to_bits())).collect::<Vec<_>>().hash(state);
        self.indices.hash(state);
    }
}

/// What decides a primitive's geometry: the accessors of its positions and indices, and its mode.
pub type Recipe = (usize, Option<usize>, Mode);

/// What moves a primitive's vertices from where they are stored.
#[derive(Clone, Copy)]
pub struct Posing<'a> {
    pub primitive: &'a Value,
    pub pose: &'a Pose,
    pub skin: Option<&'a Skin>,
}

/// `None` for points, lines, and a primitive without positions.
pub fn recipe(primitive: &Value) -> Result<Option<Recipe>> {
    let (mode, indices) = (Mode::of(primitive)?, whole(primitive, "indices")?);
    let positions = whole(&primitive["attributes"], "POSITION")?.filter(|_| mode.has_triangles());
    Ok(positions.map(|positions| (positions, indices, mode)))
}

impl Geometry {
    fn new(vertices: Vec<[f32; 3]>, indices: Vec<u32>) -> Result<Self> {
        if !vertices.as_flattened().iter().all(|part| part.is_finite()) {
            return Err(Error::invalid("a vertex is not a finite number"));
        }
        let points = || vertices.iter().copied().map(Vec3::from);
        let corners = [points().reduce(Vec3::min), points().reduce(Vec3::max)];
        let corners = corners.map(|corner| corner.unwrap_or_default().as_dvec3());
        Ok(Self { vertices, indices, half_size: corners[0].abs().max(corners[1].abs()), corners })
    }

    pub fn read(
        document: &Document<'_>,
        (positions, indices, mode): Recipe,
        posing: Posing<'_>,
        up: UpAxis,
    ) -> Result<Self> {
        let positions = document.accessor_of_width(positions, 3)?;
        let mut indices = mode.triangles(document.corners(indices, positions.count())?)?;
        // Primitives often share one large accessor, and each uses a little of it.
        let mut used = indices.clone();
        used.sort_unstable();
        used.dedup();
        if used.last().is_some_and(|&last| last as usize >= used.len()) {
            indices.iter_mut().for_each(|index| *index = used.partition_point(|it| it < index) as u32);
        }
        let mut points: Vec<DVec3> =
            used.iter().map(|&index| positions.get::<3>(index as usize).into()).collect();
        let Posing { primitive, pose, skin } = posing;
        pose.morph(document, primitive, (&used, positions.count()), &mut points)?;
        if let Some(skin) = skin {
            skin.apply(document, primitive, (&used, positions.count()), &mut points)?;
        }
        if pose.is_mirrored {
            indices.chunks_exact_mut(3).for_each(|triangle| triangle.swap(1, 2));
        }
        let vertices = points.iter().map(|point| point.as_vec3().to_array());
        let vertices: Vec<_> = vertices.map(|it| if up == UpAxis::Z { it } else { to_z_up(it) }).collect();
        Self::new(welded(&vertices, &mut indices), indices)
    }

    /// A copy whose vertices count from `point`.
    pub fn seen_from(&self, point: DVec3) -> Result<Self> {
        let moved = |&vertex: &[f32; 3]| (Vec3::from(vertex).as_dvec3() - point).as_vec3().into();
        Self::new(self.vertices.iter().map(moved).collect(), self.indices.clone())
    }

    /// A copy with the linear part of `matrix` applied. Its front faces stay its front faces.
    pub fn baked(&self, matrix: &Matrix) -> Result<Self> {
        let vertices =
            self.vertices.iter().map(|&vertex| matrix.vector(Vec3::from(vertex).into()).as_vec3().into());
        let mut indices = self.indices.clone();
        if matrix.is_mirrored() {
            indices.chunks_exact_mut(3).for_each(|triangle| triangle.swap(1, 2));
        }
        Self::new(vertices.collect(), indices)
    }

    pub fn bytes(&self) -> u64 {
        self.vertices.len() as u64 * 12 + self.indices.len() as u64 * 4
    }
}

/// One of each set of equal vertices, which a glTF keeps apart for their normals. It renumbers `indices` to match.
fn welded(vertices: &[[f32; 3]], indices: &mut [u32]) -> Vec<[f32; 3]> {
    let bytes: Vec<_> = vertices.as_flattened().iter().map(|part| (part + 0.0).to_le_bytes()).collect();
    let Welded { numbers, firsts } = weld(&[bytes.as_flattened()], vertices.len());
    indices.iter_mut().for_each(|index| *index = numbers[*index as usize]);
    firsts.into_iter().map(|first| vertices[first as usize]).collect()
}
