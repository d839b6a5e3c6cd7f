//! What `info` adds for a point cloud or a mesh.

use glam::DVec3;
use serde::Serialize;

use crate::base::{Job, Result};
use crate::formats::a3d::Bounds;
use crate::formats::mesh::Surface;
use crate::input::{Single, mesh, scan};
use crate::storage::Location;

/// As its header states it.
#[derive(Clone, Debug, Serialize)]
pub struct ScanInfo {
    pub points: u64,
    pub splats: bool,
    pub attributes: Vec<&'static str>,
    pub bounds: Option<Bounds>,
    pub crs: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct MeshInfo {
    pub vertices: u64,
    pub faces: u64,
    pub triangles: u64,
    pub materials: u64,
    pub textures: u64,
    pub attributes: Vec<&'static str>,
    /// In the file's own axes.
    pub bounds: Option<Bounds>,
}

fn bounds([least, most]: [DVec3; 2]) -> Option<Bounds> {
    (least.is_finite() && most.is_finite()).then(|| Bounds { min: least.into(), max: most.into() })
}

fn present(all: [(&'static str, bool); 3]) -> Vec<&'static str> {
    all.into_iter().filter_map(|(name, is_there)| is_there.then_some(name)).collect()
}

pub fn of_scan(file: &Single, job: &Job) -> Result<ScanInfo> {
    let scan = scan::open(file, job)?;
    let header = scan.header();
    Ok(ScanInfo {
        points: header.count,
        splats: header.is_splats,
        attributes: present([
            ("color", header.has_colors),
            ("intensity", header.has_intensities),
            ("classification", header.has_classes),
        ]),
        bounds: header.bounds.and_then(bounds),
        crs: header.crs.as_ref().map(|crs| crs.definition.clone()),
    })
}

pub fn of_mesh(file: &Single, job: &Job) -> Result<MeshInfo> {
    let mesh = mesh::read_quietly(file, &Location::open, job)?;
    job.note_all(mesh.faults.clone());
    let any = |has: fn(&Surface) -> bool| mesh.surfaces.iter().any(has);
    Ok(MeshInfo {
        vertices: mesh.vertices,
        faces: mesh.faces,
        triangles: mesh.triangles(),
        materials: mesh.materials.len() as u64,
        textures: mesh.textures(),
        attributes: present([
            ("color", any(|it| !it.colors.is_empty())),
            ("normal", any(|it| !it.normals.is_empty())),
            ("texture_coordinate", any(|it| !it.texture_coordinates.is_empty())),
        ]),
        bounds: mesh.bounds().and_then(bounds),
    })
}
