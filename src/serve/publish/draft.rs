//! The hidden folder in which a site is made, and how it joins what is there.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::TempDir;

use crate::base::{Context, Error, Job, Key, Result};
use crate::container::Source;
use crate::engine::{Output, Report};
use crate::formats::{ReadOptions, detect};
use crate::storage::{Destination, Location, Staged, add_tree};

/// An archive, or a folder of loose files, in the draft.
pub struct Written {
    /// From the top of the site.
    pub path: String,
    pub report: Report,
    /// Whether the viewer lists it. An archive that is a part of another tileset is not.
    pub is_listed: bool,
}

impl Written {
    /// The file whose arrival makes it a tileset.
    pub fn root(&self) -> String {
        match self.report.format.capabilities.is_folder {
            true => format!("{}/{}", self.path, Key::TILESET),
            false => self.path.clone(),
        }
    }
}

pub struct Draft<'a> {
    site: &'a Output,
    folder: PathBuf,
    /// A dry run has none, and plans its files in an empty temporary folder.
    staged: Option<Staged>,
    _empty: Option<TempDir>,
}

impl<'a> Draft<'a> {
    pub fn new(site: &'a Output) -> Result<Self> {
        let destination = &site.destination;
        // With `overwrite`, other files in a folder are no obstacle, so it is not searched for them.
        if !(destination.overwrite && destination.location.as_path().is_some_and(Path::is_dir)) {
            destination.check_folder(&|_| true)?;
        }
        if site.dry_run {
            let empty = TempDir::new().in_file(std::env::temp_dir().display())?;
            return Ok(Self { site, folder: empty.path().into(), staged: None, _empty: Some(empty) });
        }
        let mut staged = Staged::folder(destination)?;
        if site.verify {
            staged.verify_upload();
        }
        Ok(Self { site, folder: staged.path().into(), staged: Some(staged), _empty: None })
    }

    pub fn place(&self, path: &str) -> Location {
        Location::Path(self.folder.join(path))
    }

    pub fn has(&self, path: &str) -> bool {
        self.folder.join(path).exists()
    }

    /// Whether the site has a file once this is published.
    pub fn will_have(&self, path: &str) -> Result<bool> {
        Ok(self.has(path) || self.site.location().join(path)?.version()?.is_some())
    }

    pub fn open(&self, path: &str, job: &Job) -> Result<Arc<dyn Source>> {
        detect::open(&self.place(path), &ReadOptions::default(), job)
    }

    pub fn put(&self, path: &str, bytes: &[u8]) -> Result<()> {
        let file = self.folder.join(path);
        let written =
            fs::create_dir_all(file.parent().unwrap_or(&file)).and_then(|()| fs::write(&file, bytes));
        written.in_entry(path).in_file(self.site.location())
    }

    /// Makes an error about a file of the draft name that file of the site.
    pub fn as_published(&self, error: Error) -> Error {
        let site = self.site.location().to_string();
        error.moved(&self.folder.to_string_lossy(), site.trim_end_matches('/'))
    }

    /// Adds every file to the site, and removes none. In a folder, `last` arrive after the others, in their order.
    pub fn publish(self, last: &[String], job: &Job) -> Result<()> {
        let Some(mut staged) = self.staged else { return Ok(()) };
        let Destination { location, overwrite } = &self.site.destination;
        if let Some(site) = location.as_path().filter(|site| *overwrite && site.is_dir()) {
            let ranks: HashMap<_, _> = last.iter().map(String::as_str).zip(1..).collect();
            return add_tree(&mut staged, site, &|path| ranks.get(path).copied().unwrap_or(0), job);
        }
        job.checkpoint()?;
        let upload = job.alias();
        let published = staged.publish(&upload);
        // A site is meant to hold more than one run wrote.
        job.note_all(upload.notes().into_iter().filter(|note| note.code != "objects-left"));
        published
    }
}
