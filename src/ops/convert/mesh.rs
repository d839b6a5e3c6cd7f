//! `convert`, from an OBJ, a PLY or an STL to a model.

use super::ConvertOptions;
use super::model::Saver;
use crate::base::{Context, Error, Job, Key, Result};
use crate::container::Format;
use crate::engine::Report;
use crate::engine::rework::Rework;
use crate::formats::gltf::json;
use crate::input::{Single, mesh};
use crate::model::UpAxis;
use crate::model::bridge::{self, ImportOptions};
use crate::model::mesh::to_document;
use crate::model::optimize::Surroundings;
use crate::storage::Location;

/// `rework` optimizes a GLB.
pub(super) fn convert(
    input: &Single,
    to: &Location,
    options: &ConvertOptions,
    rework: Option<&Rework>,
    job: &Job,
) -> Result<Report> {
    let (from, saver) = (&input.opened.location, Saver::new(to, options)?);
    let (output, name, blob) = (&saver.output, from.to_string(), input.opened.blob()?);
    if output.format == Format::GLB && options.origin.is_some() {
        return Err(Error::usage("--origin is for A3D; a GLB keeps large coordinates by itself").in_file(to));
    }
    output.spare(from)?;
    output.check_early()?;
    output.inputs.add_file(blob);
    let mut mesh = mesh::read(input, &|file| output.open_file(file), job)?;
    if options.normals {
        mesh.surfaces.iter_mut().try_for_each(|surface| surface.add_flat_normals()).in_file(from)?;
    }
    let up = options.up.unwrap_or(mesh::usual_up(input.format));
    let mut document = to_document(&mesh, up, job).in_file(from)?;
    let no_files = |uri: &str| Err(Error::invalid("it has no such file").in_entry(uri));
    if output.format == Format::GLB {
        let glb = document.into_glb().in_file(from)?;
        let write = |glb: &[u8]| output.write_single(glb, (&name, input.format), (1, blob.size()), job);
        let Some(rework) = rework else { return write(&glb) };
        let around = Surroundings { up: UpAxis::Y, stretch: 1.0, buffer_uri: "", fetch: &no_files };
        let key = Key::new(&from.file_name()).unwrap_or(Key::TILESET);
        let smaller = rework.optimize(&key, glb.as_slice().into(), &around).in_file(from)?.bytes;
        rework.warn(job);
        return write(smaller.as_deref().unwrap_or(&glb)).map(|report| rework.counted(report));
    }
    // The mesh did not ask for it, so it is no loss.
    json::list_mut(&mut document.json, "materials")
        .iter_mut()
        .for_each(|it| _ = json::remove(it, "doubleSided"));
    let glb = document.into_glb().in_file(from)?;
    drop(mesh);
    let model =
        bridge::import(&name, &glb, &no_files, ImportOptions { up: UpAxis::Y, ..options.for_import() }, job)?;
    saver.save(&model, input.format, job)
}
