//! Reading an OBJ, a PLY or an STL, and the files beside it.

use std::io;
use std::sync::Arc;

use super::Single;
use crate::base::{Context, Error, ErrorKind, Finding, Job, Key, Result, limits};
use crate::container::Format;
use crate::formats::mesh::Mesh;
use crate::formats::{obj, ply, stl};
use crate::model::UpAxis;
use crate::model::optimize::image_header::Header;
use crate::storage::{Blob, Location};

/// Opens a side file, or refuses it. One that is not there is `NotFound`.
pub type Opener<'a> = &'a dyn Fn(&Location) -> Result<Arc<dyn Blob>>;

/// What is taken to be up, unless the user says. None of the formats states it.
pub fn usual_up(format: Format) -> UpAxis {
    if format == Format::OBJ { UpAxis::Y } else { UpAxis::Z }
}

/// `file` is that of an `Input::Mesh`. It has faces, and its faults and losses go into the job's notes.
pub fn read(file: &Single, open: Opener<'_>, job: &Job) -> Result<Mesh> {
    let (mesh, location) = (read_quietly(file, open, job)?, &file.opened.location);
    if mesh.surfaces.is_empty() {
        return Err(Error::unsupported("it has no faces").in_file(location));
    }
    let named = |it: &Finding| Finding { message: format!("{location}: {}", it.message), ..it.clone() };
    job.note_all(mesh.faults.iter().chain(&mesh.losses).map(named));
    Ok(mesh)
}

/// `read`, for a caller that only looks.
pub fn read_quietly(file: &Single, open: Opener<'_>, job: &Job) -> Result<Mesh> {
    let (location, blob) = (&file.opened.location, &**file.opened.blob()?);
    let fetch = |key: &Key| side_file(&location.beside(key), open, job);
    match file.format {
        Format::OBJ => obj::read(blob, &fetch, job),
        Format::PLY => ply::read(blob, &fetch, job),
        _ => stl::read(blob, job),
    }
    .in_file(location)
}

fn side_file(location: &Location, open: Opener<'_>, job: &Job) -> Result<Option<Vec<u8>>> {
    job.check()?;
    // A guess at a name may be that of a folder, or one that no file can have.
    let is_absent = |found: io::Result<std::fs::Metadata>| match found {
        Ok(it) => !it.is_file(),
        Err(error) => error.kind() != io::ErrorKind::PermissionDenied,
    };
    if location.as_path().is_some_and(|path| is_absent(path.metadata())) {
        return Ok(None);
    }
    let file = match open(location) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        file => file?,
    };
    if file.size() > limits::DOCUMENT {
        let cause = format!("it is over the limit of {} bytes for a texture or an MTL", limits::DOCUMENT);
        return Err(Error::limit(cause).in_file(file.name()));
    }
    let bytes = file.read_bulk(0, file.size())?;
    Header::read(&bytes).in_entry(location.file_name())?;
    Ok(Some(bytes))
}
