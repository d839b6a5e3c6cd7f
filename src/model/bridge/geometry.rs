//! The triangles of one glTF primitive.

use std::hash::{Hash, Hasher};

use glam::{DVec3, Vec3};
use gltf::json::accessor::ComponentType;
use gltf::json::mesh::{Mode, Primitive, Semantic};
use gltf::json::validation::Checked::{self, Valid};

use super::accessor::Data;
use super::to_z_up;
use crate::base::{Error, Result};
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
pub type Recipe = (usize, Option<usize>, u32);

/// `None` for points, lines, and a primitive without positions.
pub fn recipe(primitive: &Primitive) -> Result<Option<Recipe>> {
    let mode = match primitive.mode {
        Valid(mode @ (Mode::Triangles | Mode::TriangleStrip | Mode::TriangleFan)) => mode.as_gl_enum(),
        Valid(_) => return Ok(None),
        Checked::Invalid => return Err(Error::invalid("a primitive has an unknown mode")),
    };
    let positions = primitive.attributes.get(&Valid(Semantic::Positions));
    Ok(positions.map(|positions| (positions.value(), primitive.indices.map(|index| index.value()), mode)))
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

    pub fn read(data: &Data, (positions, indices, mode): Recipe) -> Result<Self> {
        let positions = data.accessor::<3>(positions)?;
        let corners: Vec<u32> = match indices {
            None => (0..positions.count).map(|corner| corner as u32).collect(),
            Some(index) => {
                let indices = data.accessor::<1>(index)?;
                if !matches!(indices.component, ComponentType::U8 | ComponentType::U16 | ComponentType::U32) {
                    return Err(Error::invalid(format!(
                        "accessor {index}: indices must be unsigned integers"
                    )));
                }
                (0..indices.count).map(|corner| indices.get(corner)[0] as u32).collect()
            }
        };
        let mut indices = triangles(corners, mode)?;
        // Primitives often share one large accessor, and each uses a little of it.
        let mut used = indices.clone();
        used.sort_unstable();
        used.dedup();
        match used.last().map(|&last| last as usize) {
            Some(last) if last >= positions.count => {
                let count = positions.count;
                return Err(Error::invalid(format!("index {last} is out of range for {count} vertices")));
            }
            Some(last) if last >= used.len() => {
                indices.iter_mut().for_each(|index| *index = used.partition_point(|it| it < index) as u32);
            }
            _ => {}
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

fn triangles(corners: Vec<u32>, mode: u32) -> Result<Vec<u32>> {
    if mode == Mode::Triangles.as_gl_enum() {
        return match corners.len() {
            count if count % 3 == 0 => Ok(corners),
            count => {
                Err(Error::invalid(format!("a primitive has {count} corners, which is not whole triangles")))
            }
        };
    }
    let triangle = |(at, three): (usize, &[u32])| match at % 2 {
        _ if mode == Mode::TriangleFan.as_gl_enum() => [three[1], three[2], corners[0]],
        0 => [three[0], three[1], three[2]],
        _ => [three[0], three[2], three[1]],
    };
    Ok(corners.windows(3).enumerate().flat_map(triangle).collect())
}
