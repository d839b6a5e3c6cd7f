//! What `publish` takes.

use std::path::PathBuf;

use serde::Deserialize;

use crate::base::{Error, Result};
use crate::engine::{Content, Method, Output, OutputOptions};
use crate::formats::{registry, target};
use crate::input::OpenOptions;
use crate::storage::Location;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PublishOptions {
    #[serde(flatten)]
    pub open: OpenOptions,
    /// For each tileset, but `overwrite`, which is for the site.
    #[serde(flatten)]
    pub output: OutputOptions,
    pub loose: bool,
    /// A build of CesiumJS to copy in.
    pub cesium: Option<PathBuf>,
}

impl PublishOptions {
    /// Fails unless they make a site that browsers can read. Gives that site, and whether it is loose.
    pub(super) fn check(&self, to: &Location) -> Result<(Output, bool)> {
        let refuse = |cause: &str| Err(Error::usage(cause).in_file(to));
        let asked = self.output.format.as_deref().map(target::named).transpose()?;
        let format = if self.loose { target::LOOSE } else { asked.unwrap_or(target::HOSTED) };
        if asked.is_some_and(|asked| asked != format) {
            return refuse("--loose writes folders, and --format asks for something else");
        }
        if ![target::HOSTED, target::LOOSE].contains(&format) {
            return refuse(&format!("browsers cannot read a {format}; leave out --format"));
        }
        if self.output.compression == Some(Method::Zstd) {
            return refuse("browsers cannot decode zstd entries; choose store, deflate or keep");
        }
        if format == target::LOOSE && self.output.content == Content::Gzip && to.as_path().is_some() {
            return refuse(
                "gzipped loose files need a Content-Encoding, which S3 can store and a folder cannot",
            );
        }
        if registry::by_extension(&to.file_name()).is_some() {
            return refuse(
                "a site is a folder, and this name is an archive's; `tilecask convert` writes one",
            );
        }
        Output::of(to, format, &self.output)?;
        let OutputOptions { overwrite, verify, dry_run, .. } = self.output;
        let of_site = OutputOptions { overwrite, verify, dry_run, ..OutputOptions::default() };
        Ok((Output::of(to, target::LOOSE, &of_site)?, format == target::LOOSE))
    }
}
