//! The model that is being tiled, with the measures of its meshes.

use glam::{DMat4, DVec3, Vec3};
use rayon::prelude::*;

use crate::base::{Error, Finding, Job, Result, text};
use crate::formats::a3d::{Attribute, Extras, Model, Scene, Span, is_extra};
use crate::geometry::Matrix;

/// About what these take in a tile. A vertex is often stored twice, with two normals.
const VERTEX_BYTES: usize = 32;
const CORNER_BYTES: usize = 2;
const MESH_BYTES: usize = 700;
const INSTANCE_BYTES: usize = 80;
/// Beyond this, in metres, float32 cannot even hold the difference of two coordinates.
const LARGEST: f64 = 1e30;

pub struct Source {
    pub scene: Scene,
    pub extras: Extras,
    /// One for each of the scene's meshes.
    pub shapes: Vec<Shape>,
    pub to_frame: Matrix,
    /// The most metres that a stored unit can be.
    pub stretch: f64,
}

#[derive(Clone, Copy)]
pub struct Shape {
    pub middle: DVec3,
    pub half_size: DVec3,
    /// The area that it covers, seen along each axis.
    shadows: DVec3,
    /// About what one copy takes in a tile.
    pub bytes: u64,
}

impl Source {
    pub fn read(model: &Model, to_frame: &DMat4, job: &Job) -> Result<Self> {
        let (scene, extras) = (Scene::sound(model, job)?, Extras::read(model, job)?);
        let to_frame = Matrix::from_columns(&to_frame.to_cols_array());
        if !(to_frame.is_invertible() && to_frame.translation().is_finite()) {
            return Err(Error::invalid("its transform flattens it, or is not finite"));
        }
        let measure = |mesh| job.check().and_then(|()| Shape::of(&scene, mesh));
        let shapes: Vec<_> = job.pool()?.install(|| scene.meshes.par_iter().map(measure).collect());
        let shapes = shapes.into_iter().collect::<Result<_>>()?;
        let source = Self { scene, extras, shapes, stretch: to_frame.stretch(), to_frame };
        let left_out = source.shapes.len() - source.drawn().count();
        if left_out == source.shapes.len() {
            return Err(Error::invalid("it draws no triangles"));
        }
        if left_out > 0 {
            let count = text::count(left_out as u64, "mesh", "meshes");
            let message = format!("left out {count} with no triangles or no instances");
            job.note(Finding::warning("lost-meshes", message).at(&model.name));
        }
        for buffer in
            model.buffers.iter().filter(|it| Attribute::named(&it.name).is_none() && !is_extra(&it.name))
        {
            job.note(
                Finding::warning("lost-buffer", "a tileset has no place for this buffer").at(&buffer.name),
            );
        }
        Ok(source)
    }

    /// The meshes that have triangles and instances.
    pub fn drawn(&self) -> impl Iterator<Item = usize> {
        let meshes = self.scene.meshes.iter().enumerate();
        meshes.filter(|(_, mesh)| !mesh.corners.is_empty() && !mesh.instances.is_empty()).map(|(at, _)| at)
    }

    /// About what an instance takes in a tile, beside its mesh.
    pub fn instance_bytes(&self, instance: usize) -> u64 {
        (INSTANCE_BYTES + self.extras.name(instance).len()) as u64
    }

    pub fn vertices(&self, mesh: usize) -> impl Iterator<Item = DVec3> {
        self.scene.meshes[mesh].vertices.clone().map(|at| Vec3::from(self.scene.vertex(at)).as_dvec3())
    }

    pub fn indices(&self, mesh: usize) -> Vec<u32> {
        self.scene.indices(&self.scene.meshes[mesh]).collect()
    }
}

impl Shape {
    fn of(scene: &Scene, mesh: &Span) -> Result<Self> {
        let vertices: Vec<_> =
            mesh.vertices.clone().map(|at| Vec3::from(scene.vertex(at)).as_dvec3()).collect();
        let (mut low, mut high, mut areas) = (DVec3::INFINITY, DVec3::NEG_INFINITY, DVec3::ZERO);
        for triangle in scene.indices(mesh).collect::<Vec<_>>().as_chunks::<3>().0 {
            let [a, b, c] = triangle.map(|vertex| vertices[vertex as usize]);
            (low, high) = (low.min(a).min(b).min(c), high.max(a).max(b).max(c));
            areas += (b - a).cross(c - a).abs() / 2.0;
        }
        let (middle, sides) = ((low + high) / 2.0, high - low);
        // A closed surface covers its shadow twice, and nothing covers more than its box does.
        let shadows = (areas / 2.0).min(face_areas(sides));
        let bytes = MESH_BYTES + vertices.len() * VERTEX_BYTES + mesh.corners.len() * CORNER_BYTES;
        let scale = |at| Vec3::from(scene.placement(at).scale).abs().max_element();
        let largest_scale = mesh.instances.clone().map(scale).fold(1.0, f32::max);
        if !mesh.corners.is_empty()
            && low.abs().max(high.abs()).max_element() * f64::from(largest_scale) > LARGEST
        {
            return Err(Error::limit(format!("a mesh reaches over {LARGEST:e} m from its own origin")));
        }
        Ok(Self { middle, half_size: sides / 2.0, shadows, bytes: bytes as u64 })
    }

    /// How large it looks at a scale: the side of a square with the mean area of its shadows.
    ///
    /// So a wall comes before a cable of the same length. Still, a long thing counts for some of its length.
    pub fn size(&self, scale: DVec3) -> f64 {
        let area = self.shadows.dot(face_areas(scale.abs())) / 3.0;
        area.sqrt().max((self.half_size * scale).length() / 8.0)
    }
}

/// Of a box with these sides, across each axis.
fn face_areas(sides: DVec3) -> DVec3 {
    DVec3::new(sides.y * sides.z, sides.x * sides.z, sides.x * sides.y)
}
