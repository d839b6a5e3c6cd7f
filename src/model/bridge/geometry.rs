//! The triangles of one glTF primitive.

use std::hash::{Hash, Hasher};

use glam::{DVec3, Vec3};
use serde_json::Value;

use super::to_z_up;
use crate::base::{Error, Result};
use crate::formats::gltf::json::whole;
use crate::formats::gltf::{Document, Mode};
use crate::geometry::Matrix;

/// With Z up, and only the vertices that its triangles use. Every coordinate is finite.
#[derive(PartialEq)]
pub struct Geometry {
    pub vertices: Vec<[f32; 3]>,
    pub indices: Vec<u32>,
    /// The largest distance from zero along each axis.
    pub half_size: DVec3,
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
        let half_size =
            [0, 1, 2].map(|axis| vertices.iter().fold(0f32, |most, v| most.max(v[axis].abs())).into());
        Ok(Self { vertices, indices, half_size: DVec3::from_array(half_size) })
    }

    pub fn read(document: &Document<'_>, (positions, indices, mode): Recipe) -> Result<Self> {
        let positions = document.accessor_of_width(positions, 3)?;
        let mut indices = mode.triangles(document.corners(indices, positions.count())?)?;
        // Primitives often share one large accessor, and each uses a little of it.
        let mut used = indices.clone();
        used.sort_unstable();
        used.dedup();
        if used.last().is_some_and(|&last| last as usize >= used.len()) {
            indices.iter_mut().for_each(|index| *index = used.partition_point(|it| it < index) as u32);
        }
        let vertex = |&index: &u32| to_z_up(positions.get(index as usize).map(|part| part as f32));
        Self::new(used.iter().map(vertex).collect(), indices)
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
