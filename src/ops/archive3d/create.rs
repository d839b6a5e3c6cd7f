//! `archive3d create`: loose files and their metadata into a new archive, in one pass.

use serde::Deserialize;
use serde_json::json;

use super::draft::{Draft, Metadata, Rehash};
use super::pack::encoding_of;
use crate::base::{Error, Finding, Job, Result};
use crate::container::Format;
use crate::engine::output::{Output, OutputOptions, Report};
use crate::formats::archive3d::{self, is_blank, path};
use crate::storage::Location;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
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
    let format = match options.format_of(to) {
        Ok(Format::Archive3d | Format::Zip) => Format::Archive3d,
        Ok(Format::Dir) => Format::Dir,
        _ => {
            let cause = "an Archive-3D's name ends in .a3d, .a3z or .zip, or in a slash for a folder";
            return Err(Error::usage(cause).in_file(to));
        }
    };
    let output = Output::new(to, format, options)?;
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
    let staged = draft.write(&output, &|_, entry| encoding_of(entry, output.encoding), Rehash::All, job)?;
    draft.publish(staged, &output, job)
}
