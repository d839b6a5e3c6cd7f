//! `convert`, when a scan or a mesh becomes a tileset. It is `build` with its defaults.

use super::options::ConvertOptions;
use crate::base::{Error, Job, Result};
use crate::container::Holds;
use crate::engine::Report;
use crate::input::Input;
use crate::ops::build::{BuildOptions, build_opened};
use crate::storage::Location;

pub fn convert(input: Input, to: &Location, options: &ConvertOptions, job: &Job) -> Result<Report> {
    let ConvertOptions { open, output, include, exclude, exact, optimize, up, .. } = options;
    if output.format_of(to)?.capabilities.holds == Holds::Archive3d {
        let cause = "the output would be an Archive-3D, which `tilecask archive3d create` makes of it";
        return Err(Error::usage(cause).in_file(&input.opened().location));
    }
    let unfit = [
        ("--include", !include.is_empty()),
        ("--exclude", !exclude.is_empty()),
        ("--exact", *exact),
        ("--root", open.root.is_some()),
        ("--lossy", options.lossy),
        ("--origin", options.origin.is_some()),
        ("--normals", options.normals),
        ("--plain-nodes", options.plain_nodes),
    ];
    if let Some((option, _)) = unfit.into_iter().find(|(_, given)| *given) {
        let cause = format!("{option} does not apply when a tileset is built of a scan or a mesh");
        return Err(Error::usage(cause).in_file(&input.opened().location));
    }
    let options =
        BuildOptions { output: output.clone(), optimize: optimize.clone(), up: *up, ..Default::default() };
    build_opened(input, to, &options, job)
}
