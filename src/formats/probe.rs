//! An input on its way past the containers, each of which may take it.

use super::zip::ZipSource;
use super::zip::directory::{Directory, is_about_content};
use super::{Opened, ReadOptions};
use crate::base::{Job, Result};

/// Several containers are zips underneath, so what one has read of the zip is kept for the next.
pub struct Probe<'a> {
    pub opened: &'a Opened,
    pub options: &'a ReadOptions,
    pub job: &'a Job,
    directory: Option<Option<Directory>>,
    zip: Option<ZipSource>,
}

impl<'a> Probe<'a> {
    pub fn new(opened: &'a Opened, options: &'a ReadOptions, job: &'a Job) -> Self {
        Self { opened, options, job, directory: None, zip: None }
    }

    /// `None` if the file is no zip.
    pub fn directory(&mut self) -> Result<Option<Directory>> {
        if self.directory.is_none() {
            self.directory = Some(match Directory::find(&**self.opened.blob()?) {
                Err(error) if is_about_content(&error) && !self.opened.head.starts_with(b"PK") => None,
                found => Some(found?),
            });
        }
        Ok(self.directory.clone().flatten())
    }

    /// The listed zip, if the file is one and `is_wanted` says so.
    pub fn take_zip(
        &mut self,
        is_wanted: impl FnOnce(&ZipSource) -> Result<bool>,
    ) -> Result<Option<ZipSource>> {
        let Some(directory) = self.directory()? else { return Ok(None) };
        let zip = match self.zip.take() {
            Some(zip) => zip,
            None => ZipSource::open(self.opened.blob()?.clone(), &directory, self.options)?,
        };
        if is_wanted(&zip)? {
            return Ok(Some(zip));
        }
        self.zip = Some(zip);
        Ok(None)
    }
}
