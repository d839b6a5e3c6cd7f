//! `convert`, when it upgrades or optimizes: a whole tileset, or one tile.

use super::options::{ConvertOptions, Filter};
use super::{build, files, mesh, tile};
use crate::base::{Error, Job, Result};
use crate::container::{Format, Holds};
use crate::engine::rework::{self, Rework};
use crate::engine::{Output, Report};
use crate::formats::{ReadOptions, target};
use crate::input::{Input, Profile};
use crate::storage::Location;

pub fn convert(
    from: &Location,
    to: &Location,
    options: &ConvertOptions,
    rework: &Rework,
    job: &Job,
) -> Result<Report> {
    let filter = Filter::new(options)?;
    let reader = ReadOptions {
        excluded: filter.exclude.clone().into(),
        is_exact: options.exact,
        ..options.open.for_reader(Some(to))?
    };
    let refuse = |what: &str| {
        Err(Error::unsupported(format!("{what}; only tilesets, tiles and glTFs are upgraded or optimized"))
            .in_file(from))
    };
    let input = Input::as_it_is(from, &options.open, &reader, job)?;
    if let Some(option) = options.model_option().filter(|_| !matches!(input, Input::Scan(_) | Input::Mesh(_)))
    {
        return Err(Error::usage(format!("{option} does not apply while tiles are upgraded or optimized")));
    }
    let input = match input.tidy_if_handmade(job)? {
        Input::Files(files) if files.profile == Profile::Tileset => files,
        Input::Files(_) => return refuse("it is an Archive-3D, whose files never change"),
        Input::Model(model) if model.format == Format::BFAST => return refuse("it is an A3D model"),
        Input::Mesh(file) if options.output.format_of(to)? == Format::GLB => {
            return mesh::convert(&file, to, options, Some(rework), job);
        }
        input @ (Input::Scan(_) | Input::Mesh(_)) => return build::convert(input, to, options, job),
        Input::Model(single) | Input::Tile(single) => {
            return tile::convert(&single, to, options, rework, job);
        }
    };
    let is_one_file = options.output.format.is_none() && tile::is_named_as_tile(to);
    let format = (!is_one_file).then(|| options.output.format_of(to)).transpose()?;
    if format.is_none_or(|format| target::is_model(format) || format.capabilities.holds == Holds::Archive3d) {
        return Err(Error::usage(
            "the input is a tileset, so the output is a folder or a container of one, such as a .3tz",
        )
        .in_file(to));
    }
    let output = Output::new(to, &options.output)?;
    output.spare(input.location())?;
    output.check_early()?;
    let every_file = filter.is_empty();
    rework::write(output, &files::select(input, filter, true, job)?, rework, every_file, job)
}
