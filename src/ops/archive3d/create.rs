//! `archive3d create`: loose files and their metadata into a new archive, in one pass.

use std::ffi::OsString;
use std::fmt::Debug;

use serde::Deserialize;
use serde_json::json;

use super::draft::{Draft, Metadata, Rehash};
use super::gather::{Examined, Given, gather};
use crate::base::{Error, Finding, Job, Result};
use crate::engine::{Output, OutputOptions, Report, Writer};
use crate::formats::archive3d::{self, is_blank, path};
use crate::model::UpAxis;
use crate::storage::{Access, Location};

/// What `--thumbnail` takes in place of a file.
pub const AUTO: &str = "auto";

#[derive(Clone, Debug)]
pub enum Thumbnail {
    /// Drawn from the first mesh or point cloud.
    Auto,
    File(Location),
}

impl Thumbnail {
    pub fn parse(text: OsString, access: &Access) -> Result<Self> {
        if text == AUTO { Ok(Self::Auto) } else { Location::parse(text, access).map(Self::File) }
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CreateOptions {
    /// Replaces the title in the metadata.
    pub title: Option<String>,
    #[serde(skip)]
    pub metadata: Option<Metadata>,
    /// Files to keep under `sources/`, whatever they are.
    #[serde(skip)]
    pub source: Vec<Location>,
    #[serde(skip)]
    pub thumbnail: Option<Thumbnail>,
    /// Whether to add a GLB of each OBJ, STL or PLY mesh.
    pub derive_glb: bool,
    /// The axis that points up in scans and meshes, for what is derived or drawn of them.
    pub up: Option<UpAxis>,
    /// The conformance level below which nothing is written.
    pub require_level: Option<u8>,
    /// Whether an asset that cannot be read is an error, and not a warning.
    #[serde(skip)]
    pub refuses_damage: bool,
    #[serde(flatten)]
    pub output: OutputOptions,
}

impl CreateOptions {
    pub(super) fn draws_thumbnail(&self) -> bool {
        matches!(self.thumbnail, Some(Thumbnail::Auto))
    }
}

/// An output that `create` or `edit` may write: a zip of any of the format's names, or a folder.
pub(super) fn output(to: &Location, options: &OutputOptions) -> Result<Output> {
    let output = unchecked_output(to, options)?;
    output.check_early()?;
    Ok(output)
}

fn unchecked_output(to: &Location, options: &OutputOptions) -> Result<Output> {
    let output = options.format_of(to).ok().map(|asked| Output::for_archive3d(to, asked, options));
    output.transpose()?.flatten().ok_or_else(|| {
        let cause = "an Archive-3D's name ends in .a3d, .a3z, .ddim or .zip, or in a slash for a folder";
        Error::usage(cause).in_file(to)
    })
}

/// Refuses options that make no sense for an output of that name, whatever is there.
pub(super) fn check_options(to: &Location, options: &CreateOptions, job: &Job) -> Result<()> {
    if options.require_level.is_some_and(|level| level > 3) {
        return Err(Error::usage("the level to require is 0, 1, 2 or 3"));
    }
    if options.up.is_some() && !options.derive_glb && !options.draws_thumbnail() {
        return Err(Error::usage("--up applies only to --derive-glb and --thumbnail auto"));
    }
    unchecked_output(to, &OutputOptions { level: None, ..options.output.clone() })?;
    // `template --level` is the conformance level, so this one is easily taken for it.
    let doubt =
        options.output.level.filter(|level| (1..=3).contains(level) && options.require_level.is_none());
    let advice = doubt.map(|level| {
        format!("--level {level} sets the compression; to require conformance level {level}, give --require-level {level}")
    });
    match (unchecked_output(to, &options.output), advice) {
        (Err(error), Some(advice)) => Err(Error::usage(format!("{}. {advice}", error.cause())).in_file(to)),
        (output, advice) => {
            job.note_all(advice.map(|advice| Finding::note("level-is-compression", advice)));
            output.map(drop)
        }
    }
}

pub fn create(to: &Location, assets: &[Location], options: &CreateOptions, job: &Job) -> Result<Report> {
    check_options(to, options, job)?;
    let output = output(to, &options.output)?;
    write(output, &files(to, assets, options, job)?, options, job)
}

pub(super) fn files(
    to: &Location,
    assets: &[Location],
    options: &CreateOptions,
    job: &Job,
) -> Result<Vec<Examined>> {
    let first = assets.first().ok_or_else(|| Error::usage("give at least one asset"))?;
    let thumbnail = match &options.thumbnail {
        Some(Thumbnail::File(picture)) => Some(picture),
        _ => None,
    };
    let has_thumbnail = options.thumbnail.is_some();
    let files =
        gather(&Given { assets, sources: &options.source, thumbnail, has_thumbnail, output: Some(to) }, job)?;
    if !files.iter().any(Examined::is_3d) {
        let cause =
            format!("none of the files is a 3D asset; those are {}", archive3d::asset::extensions_3d());
        return Err(Error::invalid(cause).in_file(if first.is_named_as_folder() { first } else { to }));
    }
    Ok(files)
}

pub(super) fn write(
    output: Output,
    files: &[Examined],
    options: &CreateOptions,
    job: &Job,
) -> Result<Report> {
    let root = json!({
        "container_version": archive3d::VERSION,
        "packer": "tilecask",
        "packer_version": env!("CARGO_PKG_VERSION"),
        "_creation_date": archive3d::timestamp()?,
        "project": {"title": ""},
    });
    let mut draft =
        Draft::new(root, files.first().map(|it| it.file.location.to_string()).unwrap_or_default());
    (draft.required_level, draft.refuses_damage) = (options.require_level, options.refuses_damage);
    draft.up = options.up;
    let sound = draft.add_all(files, options.derive_glb, job)?;
    if options.draws_thumbnail() {
        draft.draw_thumbnail(&sound, job)?;
    }
    draft.measure(None);
    if let Some(metadata) = &options.metadata {
        draft.describe(metadata, &output, job)?;
    }
    let manifest = &mut draft.manifest;
    if let Some(title) = &options.title {
        path::set(&mut manifest.root, "project.title", title.as_str().into())?;
    } else if manifest.get("project").is_object() && is_blank(manifest.get("project.title")) {
        let name = json!(files.iter().find(|it| it.is_3d()).map(|it| it.file.location.file_name()));
        job.note(Finding::warning(
            "title-assumed",
            format!("there is no title, so it is {name}; give one with --title"),
        ));
        manifest.root["project"]["title"] = name;
    }
    // People read the description first.
    for name in ["_meta", "data_entries"] {
        if let Some(section) = path::remove(&mut manifest.root, name)? {
            manifest.root[name] = section;
        }
    }
    draft.write(Writer::new(output)?, Rehash::All, job)
}
