//! A model's counts and bounds, for `info`.

use std::array::from_fn;

use glam::DVec3;
use serde::Serialize;

use super::Attribute::*;
use super::{Extras, Model, Scene, Span, spans};
use crate::base::{Finding, Job, Result};

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Bounds {
    pub min: [f64; 3],
    pub max: [f64; 3],
}

impl Bounds {
    pub const EMPTY: Self = Self { min: [f64::INFINITY; 3], max: [f64::NEG_INFINITY; 3] };

    pub fn with(self, point: [f64; 3]) -> Self {
        Self { min: from_fn(|i| self.min[i].min(point[i])), max: from_fn(|i| self.max[i].max(point[i])) }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Summary {
    pub meshes: u64,
    pub instances: u64,
    pub vertices: u64,
    pub stored_triangles: u64,
    /// Counting a mesh once for each of its instances.
    pub drawn_triangles: u64,
    /// As stored, and so from the origin.
    pub bounds: Option<Bounds>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<[f64; 3]>,
}

pub fn summarise(model: &Model, job: &Job) -> Result<Summary> {
    let meshes = spans(model, job)?;
    let sum =
        |of: fn(&Span) -> usize| meshes.iter().fold(0u64, |sum, mesh| sum.saturating_add(of(mesh) as u64));
    let extras = match Extras::read(model, job) {
        Err(error) if error.is_about_data() => {
            job.note(Finding::warning("a3d-extras", error.cause()).at(error.entry().unwrap_or_default()));
            Extras::default()
        }
        extras => extras?,
    };
    Ok(Summary {
        meshes: meshes.len() as u64,
        instances: sum(|mesh| mesh.instances.len()),
        vertices: sum(|mesh| mesh.vertices.len()),
        stored_triangles: sum(|mesh| mesh.corners.len() / 3),
        drawn_triangles: sum(|mesh| (mesh.corners.len() / 3).saturating_mul(mesh.instances.len())),
        bounds: bounds(model, job)?,
        origin: extras.has_origin().then_some(extras.origin),
    })
}

/// The smallest box around every vertex of every instance. `None` if there is no such box.
pub fn bounds(model: &Model, job: &Job) -> Result<Option<Bounds>> {
    let scene = Scene::load(model, spans(model, job)?, &[Position, Rotation, Scale, X, Y, Z], job)?;
    let mut world = Bounds::EMPTY;
    for mesh in scene.meshes.iter().filter(|mesh| !mesh.vertices.is_empty()) {
        let vertices = || mesh.vertices.clone().map(|index| scene.vertex(index).map(f64::from));
        let local = vertices().fold(Bounds::EMPTY, Bounds::with);
        let (min, max) = (DVec3::from(local.min), DVec3::from(local.max));
        let (middle, half) = ((min + max) / 2.0, (max - min) / 2.0);
        for instance in mesh.instances.clone() {
            job.check()?;
            let matrix = scene.placement(instance).matrix();
            let (middle, half) = (matrix.point(middle), matrix.half_size_of(half));
            // Nearly every instance lies inside the box so far, and its own box shows that without a look at its vertices.
            if (0..3).any(|i| middle[i] - half[i] < world.min[i] || middle[i] + half[i] > world.max[i]) {
                world =
                    vertices().fold(world, |world, vertex| world.with(matrix.point(vertex.into()).into()));
            }
        }
    }
    Ok(world.min.iter().chain(&world.max).all(|part| part.is_finite()).then_some(world))
}
