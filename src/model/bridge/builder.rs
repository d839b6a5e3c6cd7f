//! Gathers placed geometry into A3D's meshes and instances.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use glam::{DMat3, DVec3, Vec3};

use super::geometry::Geometry;
use crate::base::{Error, Result, limits};
use crate::formats::a3d::{Attribute, Extras, Model, NameList, Placement, Scene, complete};
use crate::geometry::Matrix;

/// The most that a coordinate may move, in metres.
pub const TOLERANCE: f64 = 0.001;
/// This near the origin, float32 stays within the tolerance, and nothing needs measuring.
const NEAR: f64 = 4096.0;
const MIRROR_X: DMat3 = DMat3::from_diagonal(DVec3::new(-1.0, 1.0, 1.0));

/// One use of a mesh, with Z up.
#[derive(Clone, Copy)]
pub struct Use {
    pub matrix: Matrix,
    /// The same transform, if the file gives it in the form that A3D stores.
    pub given: Option<Placement>,
    pub id: Option<[u8; 16]>,
    /// Its number in the builder's `names`.
    pub name: u32,
}

struct Instance {
    placement: Placement,
    material: [u8; 6],
    id: Option<[u8; 16]>,
    name: u32,
}

#[derive(Default)]
pub struct Builder {
    meshes: Vec<(Arc<Geometry>, Vec<Instance>)>,
    by_content: HashMap<Arc<Geometry>, usize>,
    /// The copy of a mesh that has a linear transform baked in.
    baked: HashMap<(usize, [u64; 9]), usize>,
    /// The copy of a far mesh whose vertices count from its middle.
    centred: HashMap<usize, usize>,
    bytes: u64,
    pub names: NameList,
    /// What the places that it is given count from, if the model has an origin.
    pub origin: Option<DVec3>,
    /// The coordinate that moves furthest, if that is more than the tolerance, and how far it moves.
    pub moved: Option<(f64, f64)>,
}

fn largest(parts: DVec3) -> f64 {
    parts.to_array().into_iter().fold(0.0, |most, part| most.max(part.abs()))
}

impl Builder {
    /// Small files can multiply meshes and instances without end.
    fn grow(&mut self, bytes: u64) -> Result<()> {
        self.bytes += bytes;
        if self.bytes > limits::BUILT_MODEL {
            return Err(Error::limit(format!(
                "the model would be over the limit of {} bytes",
                limits::BUILT_MODEL
            )));
        }
        Ok(())
    }

    /// The number of the mesh with this geometry.
    pub fn mesh(&mut self, geometry: Geometry) -> Result<usize> {
        let (geometry, next) = (Arc::new(geometry), self.meshes.len());
        let number = *self.by_content.entry(geometry.clone()).or_insert(next);
        if number == next {
            self.grow(geometry.bytes())?;
            self.meshes.push((geometry, Vec::new()));
        }
        Ok(number)
    }

    fn bake(&mut self, mesh: usize, matrix: &Matrix) -> Result<usize> {
        let key = (mesh, matrix.linear().to_cols_array().map(f64::to_bits));
        if let Some(&copy) = self.baked.get(&key) {
            return Ok(copy);
        }
        let copy = self.mesh(self.meshes[mesh].0.baked(matrix)?)?;
        self.baked.insert(key, copy);
        Ok(copy)
    }

    /// The least and the greatest corner of a box around a mesh, where `matrix` puts it.
    pub fn corners(&self, mesh: usize, matrix: &Matrix) -> [DVec3; 2] {
        let [low, high] = self.meshes[mesh].0.corners;
        let (middle, half_size) = (matrix.point((low + high) / 2.0), matrix.half_size_of((high - low) / 2.0));
        [middle - half_size, middle + half_size]
    }

    pub fn is_empty(&self) -> bool {
        self.meshes.iter().all(|(_, instances)| instances.is_empty())
    }

    pub fn place(&mut self, mesh: usize, material: [u8; 6], used: &Use) -> Result<()> {
        // Survey coordinates may be in the vertices themselves, and an origin must reach those too.
        let [low, high] = self.meshes[mesh].0.corners;
        let middle = ((low + high) / 2.0).round();
        if self.origin.is_none() || largest(middle) <= NEAR {
            return self.add(mesh, material, used);
        }
        if !self.centred.contains_key(&mesh) {
            let copy = self.mesh(self.meshes[mesh].0.seen_from(middle)?)?;
            self.centred.insert(mesh, copy);
        }
        let matrix = used.matrix.after(&Matrix::new(DMat3::IDENTITY, middle));
        self.add(self.centred[&mesh], material, &Use { matrix, given: None, ..*used })
    }

    fn add(&mut self, mesh: usize, material: [u8; 6], used: &Use) -> Result<()> {
        let matrix = &used.matrix;
        if !(matrix.linear().as_mat3().is_finite() && matrix.translation().as_vec3().is_finite()) {
            return Err(Error::invalid("its transform is not finite, or its rotation is all zeros"));
        }
        // One draw call has one winding, so a mirrored use gets a mirrored mesh and a positive scale.
        let (mirrored, mirror) = (matrix.is_mirrored(), Matrix::new(MIRROR_X, DVec3::ZERO));
        let unmirrored = if mirrored { matrix.after(&mirror) } else { *matrix };
        let placement =
            used.given.filter(|_| !mirrored).unwrap_or_else(|| Placement::from_matrix(&unmirrored));
        let half_size = self.meshes[mesh].0.half_size;
        let size = largest(matrix.half_size_of(half_size));
        let (copy, placement) = if !fits(&placement, &unmirrored, half_size, size) {
            (self.bake(mesh, matrix)?, Placement { position: placement.position, ..Placement::IDENTITY })
        } else if mirrored {
            (self.bake(mesh, &mirror)?, placement)
        } else {
            (mesh, placement)
        };
        if largest(matrix.translation()) + size > NEAR {
            let stored = placement.matrix();
            let pairs = self.meshes[mesh].0.vertices.iter().zip(&self.meshes[copy].0.vertices);
            let parts = pairs.flat_map(|(before, after)| {
                let (exact, kept) =
                    (matrix.point(Vec3::from(*before).into()), stored.point(Vec3::from(*after).into()));
                exact.to_array().into_iter().zip(kept.to_array())
            });
            let moved = |(exact, kept): (f64, f64)| (exact, (exact - f64::from(kept as f32)).abs());
            let too_far = parts.map(moved).filter(|(_, distance)| *distance > TOLERANCE);
            self.moved = too_far.chain(self.moved).max_by(|a, b| a.1.total_cmp(&b.1));
        }
        self.meshes[copy].1.push(Instance { placement, material, id: used.id, name: used.name });
        self.grow(size_of::<Instance>() as u64)
    }

    pub fn finish(mut self, name: &str) -> Result<Model> {
        self.meshes.retain(|(_, instances)| !instances.is_empty());
        let all = || self.meshes.iter().flat_map(|(_, instances)| instances);
        let mut taken = HashSet::new();
        if all().any(|instance| instance.id.is_none()) {
            taken.extend(all().filter_map(|instance| instance.id));
        }
        let mut fresh = (0..).map(Scene::default_id).filter(|id| !taken.contains(id));
        let mut data: [Vec<u8>; 15] = Default::default();
        let [
            position,
            rotation,
            scale,
            color,
            metallic,
            roughness,
            id,
            sizes,
            offsets,
            uses,
            firsts,
            x,
            y,
            z,
            index,
        ] = &mut data;
        for (geometry, instances) in &self.meshes {
            sizes.extend((geometry.indices.len() as u32).to_le_bytes());
            offsets.extend(((x.len() / 4) as u32).to_le_bytes());
            uses.extend((instances.len() as u32).to_le_bytes());
            firsts.extend((metallic.len() as u32).to_le_bytes());
            for (axis, out) in [&mut *x, y, z].into_iter().enumerate() {
                out.extend(geometry.vertices.iter().flat_map(|vertex| vertex[axis].to_le_bytes()));
            }
            index.extend(geometry.indices.iter().flat_map(|index| index.to_le_bytes()));
            for instance in instances {
                position.extend(instance.placement.position.map(f32::to_le_bytes).as_flattened());
                rotation.extend(instance.placement.rotation.map(f32::to_le_bytes).as_flattened());
                scale.extend(instance.placement.scale.map(f32::to_le_bytes).as_flattened());
                color.extend(&instance.material[..4]);
                metallic.push(instance.material[4]);
                roughness.push(instance.material[5]);
                id.extend(instance.id.or_else(|| fresh.next()).unwrap_or_default());
            }
        }
        let extras = Extras {
            origin: self.origin.unwrap_or_default().into(),
            name_numbers: all().map(|instance| instance.name).collect(),
            names: self.names.into_names(),
        };
        let buffers = Attribute::ALL.iter().map(|attribute| attribute.name().into()).zip(data);
        let mut model = complete(name, buffers.collect())?;
        model.buffers.extend(extras.into_buffers());
        Ok(model)
    }
}

/// Whether `placement` does to a mesh what `matrix` does, but for the rounding of a matrix written as text.
fn fits(placement: &Placement, matrix: &Matrix, half_size: DVec3, size: f64) -> bool {
    let difference = placement.matrix().linear() - matrix.linear();
    let allowed = (size * 1e-5).min(TOLERANCE / 4.0);
    // A NaN, as from an axis of no length, fails this too.
    (difference.abs() * half_size).to_array().iter().all(|error| *error <= allowed)
}
