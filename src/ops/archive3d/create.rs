//! `archive3d create`: loose files and their metadata into a new archive, in one pass.

use std::fmt::Debug;

use serde::Deserialize;
use serde_json::json;

use super::draft::{Draft, Metadata, Rehash};
use crate::base::{Error, Finding, Job, Result};
use crate::engine::{Output, OutputOptions, Report, Writer};
use crate::formats::archive3d::{self, is_blank, path};
use crate::storage::Location;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CreateOptions {
    /// Replaces the title in the metadata.
    pub title: Option<String>,
    #[serde(skip)]
    pub metadata: Option<Metadata>,
    #[serde(flatten)]
    pub output: OutputOptions,
}

/// An output that `create` or `edit` may write: a zip of any of the format's names, or a folder.
pub(super) fn output(to: &Location, options: &OutputOptions) -> Result<Output> {
    let output = options.format_of(to).ok().map(|asked| Output::for_archive3d(to, asked, options));
    let output = output.transpose()?.flatten().ok_or_else(|| {
        let cause = "an Archive-3D's name ends in .a3d, .a3z, .ddim or .zip, or in a slash for a folder";
        Error::usage(cause).in_file(to)
    })?;
    output.check_early()?;
    Ok(output)
}

pub fn create(to: &Location, assets: &[Location], options: &CreateOptions, job: &Job) -> Result<Report> {
    let output = output(to, &options.output)?;
    let first = assets.first().ok_or_else(|| Error::usage("give at least one asset"))?;
    let root = json!({
        "container_version": archive3d::VERSION,
        "packer": "tilecask",
        "packer_version": env!("CARGO_PKG_VERSION"),
        "_creation_date": archive3d::timestamp()?,
        "project": {"title": ""},
    });
    let mut draft = Draft::new(root, first.to_string());
    draft.add_files(assets, job)?;
    let Some(model) = draft.manifest.assets().into_iter().find(|asset| asset.is_3d()) else {
        let cause =
            format!("none of the files is a 3D asset; those are {}", archive3d::asset::extensions_3d());
        return Err(Error::invalid(cause).in_file(to));
    };
    if let Some(metadata) = &options.metadata {
        draft.describe(metadata, &output, job)?;
    }
    let manifest = &mut draft.manifest;
    if let Some(title) = &options.title {
        path::set(&mut manifest.root, "project.title", title.as_str().into())?;
    } else if manifest.get("project").is_object() && is_blank(manifest.get("project.title")) {
        let name = manifest.root["data_entries"][&model.key]["original_name"].clone();
        job.note(Finding::warning(
            "title-assumed",
            format!("there is no title, so it is {name}; give one with --title"),
        ));
        manifest.root["project"]["title"] = name;
    }
    // People read the description first.
    if let Some(entries) = path::remove(&mut manifest.root, "data_entries")? {
        manifest.root["data_entries"] = entries;
    }
    draft.write(Writer::new(output)?, Rehash::All, job)
}
