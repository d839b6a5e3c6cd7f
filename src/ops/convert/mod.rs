//! `convert`: every entry of one container into another, or a model into another format.

mod archive3d;
mod build;
mod files;
mod mesh;
pub mod model;
mod options;
mod rework;
mod tile;

pub use self::options::ConvertOptions;
use self::options::Filter;
use crate::base::{Error, Job, Result};
use crate::container::Holds;
use crate::engine::rework::Rework;
use crate::engine::{EntryFunction, Output, Part, Report, Writer};
use crate::formats::{Opened, ReadOptions, a3d, target};
use crate::input::{Input, Profile, scan};
use crate::storage::Location;

pub fn convert(from: &Location, to: &Location, options: &ConvertOptions, job: &Job) -> Result<Report> {
    convert_through(from, to, options, None, job)
}

/// `convert`, with a function that changes or drops each entry.
pub fn convert_through(
    from: &Location,
    to: &Location,
    options: &ConvertOptions,
    function: Option<&EntryFunction<'_>>,
    job: &Job,
) -> Result<Report> {
    let without_function =
        |why: &str| function.map_or(Ok(()), |_| Err(Error::usage(format!("transform does not apply {why}"))));
    if let Some(rework) = Rework::new(options.upgrade, options.strict, &options.optimize)? {
        without_function("while tiles are upgraded or optimized; convert twice")?;
        return rework::convert(from, to, options, &rework, job);
    }
    let (format, filter) = (options.output.format_of(to)?, Filter::new(options)?);
    // A model's options follow other rules, and what a name ending in .a3d asks for depends on the input.
    let may_be_model = target::is_model(model::format_for(to, &options.output)?);
    let output = (!may_be_model).then(|| Output::new(to, &options.output)).transpose()?;
    let reader = options.open.for_reader(Some(output.as_ref().map_or(to, Output::location)))?;
    let reader = ReadOptions { excluded: filter.exclude.clone().into(), is_exact: options.exact, ..reader };
    let input = match Input::as_it_is(from, &options.open, &reader, job) {
        Ok(Input::Model(input)) if may_be_model => {
            return without_function("to a model").and_then(|()| model::convert(&input, to, options, job));
        }
        Ok(Input::Mesh(input)) if may_be_model => {
            return without_function("to a model")
                .and_then(|()| mesh::convert(&input, to, options, None, job));
        }
        Ok(Input::Scan(input)) if may_be_model => {
            // A PLY whose header is damaged counts as a scan, and its reader says what is wrong.
            scan::open(&input, job)?;
            return Err(model::refusal(&input.opened, model::format_for(to, &options.output)?));
        }
        Ok(input) if target::is_model(format) => return Err(model::refusal(input.opened(), format)),
        Err(error) if error.is_about_data() && target::is_model(format) => {
            return Err(model::refusal(&Opened::new(from)?, format));
        }
        Ok(Input::Model(_)) if format.capabilities.holds == Holds::Archive3d => {
            let cause = "it is a model, which converts to .a3d, .a3dz or .glb; the output would be an Archive-3D, \
                         an unrelated format that `tilecask archive3d create` makes";
            return Err(Error::unsupported(cause).in_file(from));
        }
        Ok(input @ (Input::Scan(_) | Input::Mesh(_))) => {
            return without_function("to a scan or a mesh")
                .and_then(|()| build::convert(input, to, options, job));
        }
        // Any other BFAST may hold a tileset.
        Ok(Input::Model(input))
            if format.capabilities.needs_root
                && a3d::Model::open_a3d(input.opened.blob()?.clone()).is_ok() =>
        {
            let cause = "it is an A3D model, not a tileset; `tilecask build` makes 3D Tiles of it";
            return Err(Error::unsupported(cause).in_file(from));
        }
        input => {
            if let Some(option) = options.lossy.then_some("--lossy").or(options.model_option()) {
                let cause = format!("{option} is for models, and the output is a container");
                return Err(Error::usage(cause).in_file(to));
            }
            input?.tidy_if_handmade(job)?.into_files(&options.open, job)?
        }
    };
    let output = output.map_or_else(|| Output::new(to, &options.output), Ok)?;
    output.spare(input.location())?;
    output.check_early()?;
    if input.profile == Profile::Archive3d || format.capabilities.holds == Holds::Archive3d {
        without_function("to an Archive-3D, whose files never change")?;
        return archive3d::convert(input, &output, &options.output, &filter, job);
    }
    let source = files::select(input, filter, format.capabilities.needs_root, job)?;
    Writer::write(output, Part { function, ..Part::whole(&source, job)? }, job)
}
