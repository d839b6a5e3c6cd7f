//! `build`: scans, meshes and models into one tileset of 3D Tiles 1.1.

mod archive;
mod frame;
mod gather;
mod options;
mod piece;
mod trees;

use std::sync::Arc;

pub use self::archive::{chosen_assets, hinted_axis, is_built_name};
pub use self::frame::AS_LOCAL;
use self::frame::Frame;
use self::gather::Gathered;
pub use self::options::BuildOptions;
use self::trees::Trees;
use crate::base::{Error, Job, Result};
use crate::container::{Format, Holds};
use crate::engine::{Output, Report, Writer};
use crate::formats::target;
use crate::input::Input;
use crate::input::archive3d::Archive;
use crate::model::build::box_around;
use crate::storage::{Blob, Location};
use crate::tileset::built::{self, Branch};

pub fn build(from: &[Location], to: &Location, options: &BuildOptions, job: &Job) -> Result<Report> {
    let names = from.iter().map(Location::to_string).collect::<Vec<_>>().join(", ");
    write(&names, |all| from.iter().try_for_each(|location| all.open(location)), to, options, job)
}

/// `build`, of one input that is open already.
pub fn build_opened(input: Input, to: &Location, options: &BuildOptions, job: &Job) -> Result<Report> {
    write(&input.opened().location.to_string(), |all| all.add(input), to, options, job)
}

/// `build_opened`, with `open` for the files that the input refers to.
pub fn build_with_side_files<'a>(
    input: Input,
    open: &'a dyn Fn(&Location) -> Result<Arc<dyn Blob>>,
    to: &Location,
    options: &BuildOptions,
    job: &'a Job,
) -> Result<Report> {
    let name = input.opened().location.to_string();
    let gather = |all: &mut Gathered<'a, '_>| {
        all.add(input)?;
        all.pieces.iter_mut().for_each(|piece| piece.beside = Some(Box::new(open)));
        Ok(())
    };
    write(&name, gather, to, options, job)
}

/// `build`, of an Archive-3D that is open already, or of `only` the asset with that index.
pub fn build_archive(
    archive: Archive,
    only: Option<usize>,
    to: &Location,
    options: &BuildOptions,
    job: &Job,
) -> Result<Report> {
    write(&archive.location.to_string(), |all| all.add_archive(archive, only), to, options, job)
}

/// Whether a tileset can be written in this format.
fn is_output(format: Format) -> bool {
    !target::is_model(format) && format.capabilities.holds != Holds::Archive3d
}

fn write<'a>(
    names: &str,
    open: impl FnOnce(&mut Gathered<'a, '_>) -> Result<()>,
    to: &Location,
    options: &BuildOptions,
    job: &'a Job,
) -> Result<Report> {
    if !is_output(options.output.format_of(to)?) {
        let cause =
            "the result is a tileset, so the output is a folder or a container of one, such as a .3tz";
        return Err(Error::usage(cause).in_file(to));
    }
    let (settings, mut frame) = (options.optimize.checked()?, Frame::new(options)?);
    let output = Output::new(to, &options.output)?;
    output.check_early()?;
    let mut all = Gathered::new(options, &output, job);
    open(&mut all)?;
    let Gathered { pieces, format, .. } = all;
    let format = format.ok_or_else(|| Error::usage("give at least one scan, mesh or model to build"))?;

    let mut writer = Writer::new(output)?;
    writer.start()?;
    let trees =
        Trees { frame: &mut frame, writer: &mut writer, settings: &settings, lossy: options.lossy, job };
    let branches = trees.build(pieces)?;
    let transform = frame.transform(box_around(branches.iter().flat_map(Branch::bounds)), job);
    built::write(branches, transform, &mut |name, json| writer.put(name, json, job))?;
    writer.commit((names, format), job)
}
