//! Reading an asset from end to end, and counting what it holds.

use std::collections::HashSet;
use std::sync::Mutex;

use glam::DVec3;
use serde_json::Value;

use super::gltf::{is_splats, with_document};
use crate::base::text::{count, ends_with_ignore_case};
use crate::base::{Error, Finding, Job, Result, lock};
use crate::container::Format;
use crate::formats::gltf::{Document, Fetch, Mode, data_uri, json};
use crate::formats::scan::{Points, Scan};
use crate::formats::{Opened, scan_or_mesh};
use crate::input::mesh::{self, Opener};
use crate::input::{Input, scan};
use crate::model::optimize::image_header::Header;

/// As the file stores them: a polygon is one face, and a mesh counts once however often it is drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub points: u64,
    pub splats: u64,
    pub faces: u64,
    pub vertices: u64,
    pub textures: u64,
}

#[derive(Clone, Debug)]
pub struct Survey {
    pub format: Format,
    pub counts: Counts,
    /// Warnings of what is wrong with it, though it can be read. They do not name the file.
    pub faults: Vec<Finding>,
}

/// `None` for a file that neither is, nor is named as, a glTF, a LAS, a LAZ, an E57, a PLY, an OBJ or an STL.
///
/// The error for damage is `Invalid`. With `Unsupported` or `Limit`, the file may well be sound.
pub fn survey(file: &Opened, open: Opener<'_>, job: &Job) -> Result<Option<Survey>> {
    // Its reading is no part of the caller's progress, and what a conversion would lose is no fault.
    let job = &job.child();
    Ok(Some(match Input::of_asset(file, job)? {
        Some(Input::Scan(file)) => survey_scan(&*scan::open(&file, job)?, job)?,
        Some(Input::Mesh(file)) => {
            let mut mesh = mesh::read_quietly(&file, open, job)?;
            if mesh.faces == 0 {
                mesh.faults.push(Finding::warning("asset-empty", "it has no faces"));
            }
            let (faces, vertices, textures) = (mesh.faces, mesh.vertices, mesh.textures());
            let counts = Counts { faces, vertices, textures, ..Counts::default() };
            Survey { format: file.format, counts, faults: mesh.faults }
        }
        Some(Input::Model(file)) => {
            let counts = with_document(&file.opened, open, job, |it, fetch| count_gltf(it, fetch, job))?;
            Survey { format: file.format, counts, faults: Vec::new() }
        }
        _ => {
            let name = file.location.file_name();
            let Some(format) = named(&name) else { return Ok(None) };
            let kind = format.name().to_uppercase();
            let cause = match file.head.is_empty() {
                true => "it is empty".into(),
                false => format!("it is named as {kind}, and does not start as that format does"),
            };
            return Err(Error::invalid(cause).in_file(&file.location));
        }
    }))
}

/// The format that can be surveyed whose extension a name has.
pub fn named(name: &str) -> Option<Format> {
    let gltf = [(".glb", Format::GLB), (".gltf", Format::GLTF)];
    let gltf = gltf.into_iter().find(|(extension, _)| ends_with_ignore_case(name, extension));
    gltf.map(|(_, format)| format).or_else(|| scan_or_mesh::named(name))
}

pub fn survey_scan(scan: &dyn Scan, job: &Job) -> Result<Survey> {
    let (header, mut faults) = (scan.header(), Vec::new());
    let bounds = Mutex::new([DVec3::INFINITY, DVec3::NEG_INFINITY]);
    let widen = |[least, most]: [DVec3; 2], it: &DVec3| [least.min(*it), most.max(*it)];
    let take = |_, points: Points| {
        if let Some(&first) = points.positions.first() {
            let (own, mut all) = (points.positions.iter().fold([first; 2], widen), lock(&bounds));
            *all = own.iter().fold(*all, widen);
        }
        Ok(())
    };
    let left_out = scan.read(&take, job)?;
    if left_out.not_finite > 0 {
        let which = count(left_out.not_finite, "point is", "points are");
        faults.push(Finding::warning("points-not-finite", format!("{which} not at a finite place")));
    }
    if header.count == 0 {
        faults.push(Finding::warning("asset-empty", "it has no points"));
    }
    // Only LAS asks for bounds that are tight, and points that were left out may have widened them.
    let are_tight = header.format != Format::E57 && left_out == Default::default();
    let found = *lock(&bounds);
    faults.extend(header.bounds.and_then(|stated| compare_bounds(stated, found, are_tight)));
    let counts = match header.is_splats {
        true => Counts { splats: header.count, ..Counts::default() },
        false => Counts { points: header.count, ..Counts::default() },
    };
    Ok(Survey { format: header.format, counts, faults })
}

fn compare_bounds(stated: [DVec3; 2], found: [DVec3; 2], are_tight: bool) -> Option<Finding> {
    let size = Some(found[1] - found[0]).filter(|size| size.is_finite())?;
    // Writers take the bounds before they round the points, commonly to a hundredth.
    let slack =
        (size * 1e-3).max(DVec3::splat((size.max_element() * 0.01).min(0.01))) + found[1].abs() * 1e-9;
    let fits = |beyond: DVec3| (if are_tight { beyond.abs() } else { beyond }).cmple(slack).all();
    if fits(stated[0] - found[0]) && fits(found[1] - stated[1]) {
        return None;
    }
    let [stated, found] =
        [stated, found].map(|[a, b]| format!("{:.3?} to {:.3?}", a.to_array(), b.to_array()));
    let message = format!("its header states the bounds {stated}, and its points lie from {found}");
    Some(Finding::warning("bounds-wrong", message))
}

fn count_gltf(document: &Document<'_>, fetch: Fetch<'_>, job: &Job) -> Result<Counts> {
    let mut counts = count_primitives(document)?;
    document.placed(&document.roots()?)?;
    // One without a view is zeros, or is filled by an extension.
    for (at, _) in document.list("accessors").iter().enumerate().filter(|(_, it)| !it["bufferView"].is_null())
    {
        document.accessor(at)?;
    }
    for primitive in primitives(document) {
        job.check()?;
        let (positions, indices) =
            (json::whole(&primitive["attributes"], "POSITION")?, json::whole(primitive, "indices")?);
        if let Some((positions, _)) = positions.zip(indices) {
            document.corners(indices, length(document, positions)?)?;
        }
    }
    for (at, image) in document.list("images").iter().enumerate() {
        job.check()?;
        let check =
            |bytes: &[u8]| Header::read(bytes).map(drop).map_err(|it| it.during(format_args!("image {at}")));
        match image["uri"].as_str() {
            Some(uri) if uri.contains("://") => {}
            Some(uri) => check(&data_uri(uri).unwrap_or_else(|| fetch(uri))?)?,
            None => check(document.view(json::required(image, "bufferView")?)?)?,
        }
        counts.textures += 1;
    }
    Ok(counts)
}

fn primitives<'a>(document: &'a Document<'_>) -> impl Iterator<Item = &'a Value> {
    document.list("meshes").iter().flat_map(|mesh| json::list(mesh, "primitives"))
}

fn length(document: &Document<'_>, accessor: usize) -> Result<usize> {
    json::required(document.item("accessors", accessor)?, "count")
}

/// From its JSON alone, and without its textures.
pub(super) fn count_primitives(document: &Document<'_>) -> Result<Counts> {
    let (mut counts, mut seen) = (Counts::default(), HashSet::new());
    for primitive in primitives(document) {
        let Some(positions) = json::whole(&primitive["attributes"], "POSITION")? else { continue };
        let vertices = length(document, positions)?;
        let corners = length(document, json::whole(primitive, "indices")?.unwrap_or(positions))?;
        let (total, more) = match Mode::of(primitive)? {
            Mode::Points if is_splats(primitive) => (&mut counts.splats, corners),
            Mode::Points => (&mut counts.points, corners),
            Mode::Triangles => (&mut counts.faces, corners / 3),
            Mode::TriangleStrip | Mode::TriangleFan => (&mut counts.faces, corners.saturating_sub(2)),
            _ => continue,
        };
        *total = total.saturating_add(more as u64);
        if Mode::of(primitive)?.has_triangles() && seen.insert(positions) {
            counts.vertices = counts.vertices.saturating_add(vertices as u64);
        }
    }
    Ok(counts)
}
