//! Handing each piece to its builder. All the scans share one tree, and each mesh or model has its own.

use std::path::{Path, absolute};
use std::sync::{Arc, OnceLock};

use glam::{DMat3, DMat4, DVec3};

use super::frame::{Frame, Mapping};
use super::options::to_z_up;
use super::piece::{Data, Piece};
use crate::base::{Context, Error, Finding, Job, Result, limits};
use crate::engine::Writer;
use crate::formats::a3d::{self, Extras, Model};
use crate::formats::gltf::{Document, MAGIC, Mode, json};
use crate::formats::mesh::Mesh;
use crate::formats::scan::{Points, Scan};
use crate::geometry::Matrix;
use crate::input::{self, Single, gltf};
use crate::model::UpAxis;
use crate::model::bridge::{self, ImportOptions, Origin};
use crate::model::build::{self, Contents, Projection, Tree, Triangles, box_around, whole};
use crate::model::mesh::to_glb;
use crate::model::optimize::Settings;
use crate::storage::{Blob, Location};
use crate::tileset::built::Branch;

pub(super) struct Trees<'a> {
    pub frame: &'a mut Frame,
    pub writer: &'a mut Writer,
    pub settings: &'a Settings,
    pub lossy: bool,
    pub job: &'a Job,
}

/// A piece other than a scan, once it has been read.
enum Loaded {
    /// In the file's own axes.
    Triangles(Triangles),
    TexturedMesh(Mesh),
    /// One with textures or without triangles, and its bounds, which have Z up.
    WholeGlb(Vec<u8>, [DVec3; 2]),
    Model(Model),
}

impl Trees<'_> {
    pub fn build(mut self, pieces: Vec<Piece<'_>>) -> Result<Vec<Branch>> {
        let (scans, others): (Vec<_>, Vec<_>) = pieces.into_iter().partition(|piece| piece.scan().is_some());
        let (settings, job, mut mapped) = (self.settings, self.job, Vec::new());
        for (piece, scan) in scans.iter().filter_map(|piece| Some((piece, piece.scan()?))) {
            let stated = scan.header().crs.as_ref().filter(|_| !piece.is_local);
            mapped.push((scan, self.frame.mapping((&piece.name, piece.pose), stated, || sample(scan), job)?));
        }
        others.iter().try_for_each(|piece| self.frame.admit_unstated(&piece.name))?;
        let mut branches = Vec::new();
        if !mapped.is_empty() {
            let clouds: Vec<_> = mapped.iter().map(|(scan, to)| (*scan, to as &dyn Projection)).collect();
            let output = self.writer.output().location().as_path().and_then(|path| absolute(path).ok());
            let beside = output.as_deref().and_then(Path::parent);
            let make = |contents: &mut Contents<'_>| build::points(&clouds, settings, beside, contents, job);
            branches.push(self.branch("points/".into(), None, make)?);
        }
        for (number, piece) in others.iter().enumerate() {
            job.check()?;
            let folder = if others.len() == 1 { "model/".into() } else { format!("model-{}/", number + 1) };
            branches.extend(self.other(piece, folder).in_file(&piece.name)?);
        }
        Ok(branches)
    }

    fn branch(
        &mut self,
        folder: String,
        transform: Option<DMat4>,
        make: impl FnOnce(&mut Contents<'_>) -> Result<Tree>,
    ) -> Result<Branch> {
        let tree = make(&mut |name, glb| self.writer.put(&format!("{folder}{name}"), &glb, self.job))?;
        Ok(Branch { folder, tree, transform })
    }

    fn other(&mut self, piece: &Piece<'_>, folder: String) -> Result<Option<Branch>> {
        let (settings, job) = (self.settings, self.job);
        let open = |file: &Location| match &piece.beside {
            Some(open) => open(file),
            None => self.writer.output().open_file(file),
        };
        // What is made of a glTF has Z up already.
        let turned = piece.pose * to_z_up(UpAxis::Y).transpose();
        let (loaded, pose) = match &piece.data {
            Data::Scan(_) => return Ok(None),
            Data::Mesh(file) => match input::mesh::read(file, &open, job)? {
                mesh if mesh.is_textured() => (Loaded::TexturedMesh(mesh), piece.pose),
                mesh => (Loaded::Triangles(Triangles::of_mesh(mesh)?), piece.pose),
            },
            Data::A3d(file) => (Loaded::Model(Model::open_a3d(file.opened.blob()?.clone())?), piece.pose),
            Data::Gltf(file) => match read_gltf(file, &open, self.lossy, job)? {
                triangles @ Loaded::Triangles(_) => (triangles, piece.pose),
                loaded => (loaded, turned),
            },
        };
        if matches!(loaded, Loaded::TexturedMesh(_) | Loaded::WholeGlb(..)) {
            let message =
                format!("{} stays one tile, since only triangles without textures are split", piece.name);
            job.note(Finding::note("one-tile", message));
        }
        let mut mapping = |[low, high]: [DVec3; 2]| -> Result<(Mapping, DVec3)> {
            let near = Some((low + high) / 2.0).filter(|it| it.is_finite());
            let near = near.ok_or_else(|| Error::invalid("it has no triangles"))?;
            Ok((self.frame.mapping((&piece.name, pose), None, || Ok(Some(near)), job)?, near))
        };
        let branch = match loaded {
            Loaded::Triangles(triangles) => {
                let (to, near) = mapping(triangles.bounds())?;
                let linear = DMat3::from_mat4(to.tangent(near)?);
                self.branch(folder, None, |contents| {
                    build::mesh(triangles, (&to, linear), settings, contents, job)
                })
            }
            Loaded::TexturedMesh(mut mesh) => {
                let (to, near) = mapping(bounds_of(&mesh))?;
                project(&mut mesh, &to, DMat3::from_mat4(to.tangent(near)?))?;
                let (bounds, glb) = (bounds_of(&mesh), to_glb(&mesh, UpAxis::Z, job)?);
                self.branch(folder, None, |contents| whole::whole(glb, (bounds, 1.0), settings, contents))
            }
            Loaded::WholeGlb(glb, bounds) => {
                let to = mapping(bounds)?.0.as_affine(bounds, job)?;
                let stretch = Matrix::from_columns(&to.to_cols_array()).stretch();
                let transform = Some(to).filter(|to| *to != DMat4::IDENTITY);
                self.branch(folder, transform, |contents| {
                    whole::whole(glb, (bounds, stretch), settings, contents)
                })
            }
            Loaded::Model(model) => {
                let bounds = a3d::bounds(&model, job)?;
                let origin = DVec3::from(Extras::read(&model, job)?.origin);
                // If it has none, its builder says why.
                let bounds =
                    bounds.map_or([[0.0; 3]; 2], |it| [it.min, it.max]).map(|end| DVec3::from(end) + origin);
                let to = mapping(bounds)?.0.as_affine(bounds, job)? * DMat4::from_translation(origin);
                self.branch(folder, None, |contents| build::instances(&model, &to, settings, contents, job))
            }
        };
        branch.map(Some)
    }
}

/// The median of a scan's first batch. Unlike its header's bounds, that lies amid its points.
fn sample(scan: &dyn Scan) -> Result<Option<DVec3>> {
    let found = OnceLock::new();
    let first = |_, Points { mut positions, .. }| {
        if positions.is_empty() {
            return Ok(());
        }
        let half = positions.len() / 2;
        let median =
            |axis: usize| positions.select_nth_unstable_by(half, |a, b| a[axis].total_cmp(&b[axis])).1[axis];
        found.set(DVec3::from([0, 1, 2].map(median))).ok();
        Err(Error::interrupted())
    };
    // One thread, so that it is always the same batch.
    let read = scan.read(&first, &Job::new(Some(1)));
    found.into_inner().map_or_else(|| read.map(|_| None), |near| Ok(Some(near)))
}

fn read_gltf(
    file: &Single,
    open: &dyn Fn(&Location) -> Result<Arc<dyn Blob>>,
    lossy: bool,
    job: &Job,
) -> Result<Loaded> {
    let (from, bytes) = (&file.opened.location, gltf::read_document(&file.opened, limits::GUNZIPPED, job)?);
    let (fetch, mut document) = (|uri: &str| gltf::side_file(from, uri, open, job), Document::parse(&bytes)?);
    let primitives = document.list("meshes").iter().flat_map(|mesh| json::list(mesh, "primitives"));
    let modes: Vec<_> = primitives.map(Mode::of).collect::<Result<_>>()?;
    let lacks_triangles = !modes.is_empty() && modes.iter().all(|&mode| (mode as u8) < Mode::Triangles as u8);
    if lacks_triangles || !document.list("textures").is_empty() {
        let is_new = document.embed_files(&fetch)? || !bytes.starts_with(MAGIC);
        let mut kept = document.clone();
        document.decompress()?;
        let glb =
            if kept.add_position_bounds(&document)? || is_new { kept.into_glb()? } else { bytes.clone() };
        return Ok(Loaded::WholeGlb(glb, whole::bounds(&document, &document.placed(&document.roots()?)?)?));
    }
    document.load_buffers(&fetch)?;
    document.decompress()?;
    if let Some(triangles) = Triangles::of_gltf(&document, &document.placed(&document.roots()?)?)? {
        return Ok(Loaded::Triangles(triangles));
    }
    drop(document);
    let options = ImportOptions { lossy, origin: Some(Origin::Auto), ..Default::default() };
    bridge::import(&from.to_string(), &bytes, &fetch, options, job).map(Loaded::Model)
}

fn bounds_of(mesh: &Mesh) -> [DVec3; 2] {
    box_around(mesh.surfaces.iter().flat_map(|surface| surface.positions.iter().copied()))
}

/// `linear` is what `to` does to a short vector.
fn project(mesh: &mut Mesh, to: &Mapping, linear: DMat3) -> Result<()> {
    let turn = linear.inverse().transpose();
    for surface in &mut mesh.surfaces {
        to.apply(&mut surface.positions)?;
        for normal in &mut surface.normals {
            *normal = (turn * DVec3::from(normal.map(f64::from))).normalize_or(DVec3::Z).as_vec3().into();
        }
        if linear.determinant() < 0.0 {
            surface.triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
        }
    }
    Ok(())
}
