//! What is made of an asset so that people can look at it.

use super::gltf::with_document;
use crate::base::{Context, Error, Job, Result};
use crate::formats::Opened;
use crate::input::mesh::{self, Opener, usual_up};
use crate::input::{Input, scan};
use crate::model::mesh::to_document;
use crate::model::{self, UpAxis};

/// A square JPEG of 1024 pixels. `None` for a file that is no glTF, scan or mesh. A glTF ignores `up`.
pub fn thumbnail(file: &Opened, up: Option<UpAxis>, open: Opener<'_>, job: &Job) -> Result<Option<Vec<u8>>> {
    // Its reading is no part of the caller's progress, and what a conversion would lose is not lost.
    let quiet = &job.child();
    let picture = match Input::of_asset(file, job)? {
        Some(Input::Scan(file)) => {
            model::thumbnail::of_scan(&*scan::open(&file, quiet)?, up.unwrap_or(UpAxis::Z), quiet)
        }
        Some(Input::Model(_)) => {
            with_document(file, open, quiet, |it, fetch| model::thumbnail::of_gltf(it, fetch, job))
        }
        Some(Input::Mesh(file)) => {
            let mesh = mesh::read(&file, open, quiet)?;
            let no_files = |uri: &str| Err(Error::invalid("it has no such file").in_entry(uri));
            to_document(&mesh, up.unwrap_or(usual_up(file.format)), quiet)
                .and_then(|it| model::thumbnail::of_gltf(&it, &no_files, job))
        }
        _ => return Ok(None),
    };
    picture.map(Some).in_file(&file.location)
}

/// A GLB of an OBJ, an STL or a PLY with faces, as `convert` makes it, and the axis that was taken as up.
///
/// `None` for any other file.
pub fn to_glb(
    file: &Opened,
    up: Option<UpAxis>,
    open: Opener<'_>,
    job: &Job,
) -> Result<Option<(Vec<u8>, UpAxis)>> {
    let Some(Input::Mesh(single)) = Input::of_asset(file, job)? else { return Ok(None) };
    let own = job.child();
    let mesh = mesh::read(&single, open, &own)?;
    job.note_all(own.notes());
    let up = up.unwrap_or(usual_up(single.format));
    model::mesh::to_glb(&mesh, up, job).map(|glb| Some((glb, up))).in_file(&file.location)
}
