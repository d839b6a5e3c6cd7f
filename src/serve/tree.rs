//! Where a served folder's files lie, on this machine or on S3, and what is there now.

use std::sync::Arc;
use std::{fs, io};

use super::aside;
use crate::base::{Context, Error, ErrorKind, Finding, Job, Result};
use crate::container::{Entry, Source};
use crate::formats::{ReadOptions, detect};
use crate::input::{self, OpenOptions, Overlay};
use crate::storage::{Blob, Location, Version};

#[derive(Clone)]
pub struct Tree {
    /// A path has no links in it.
    pub top: Location,
}

impl Tree {
    pub fn new(location: &Location) -> Result<Self> {
        let real = location.as_path().map(fs::canonicalize).transpose().in_file(location)?;
        Ok(Self { top: real.map_or_else(|| location.clone(), Location::Path) })
    }

    pub fn is_remote(&self) -> bool {
        self.top.as_path().is_none()
    }

    /// Where a key really leads. On this machine, `None` if nothing is there or a link leads out of the folder.
    pub fn inside(&self, key: &str) -> Result<Option<Location>> {
        let Some(top) = self.top.as_path() else { return self.top.join(key).map(Some) };
        match fs::canonicalize(top.join(key)) {
            Ok(real) => Ok(real.starts_with(top).then_some(Location::Path(real))),
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                Err(Error::from(error).in_entry(key).in_file(&self.top))
            }
            Err(_) => Ok(None),
        }
    }

    /// The version of the file at a key, if there is one.
    pub fn file(&self, key: &str) -> Result<Option<Version>> {
        if let Some(folder) = self.top.as_remote_folder() {
            return aside(true, || folder.version_of(key));
        }
        let found = self.inside(key)?.and_then(|real| fs::metadata(real.as_path()?).ok());
        Ok(found.filter(fs::Metadata::is_file).as_ref().map(Version::from))
    }

    fn leads_out(&self, location: &Location) -> bool {
        let paths = location.as_path().zip(self.top.as_path());
        paths.is_some_and(|(path, top)| fs::canonicalize(path).is_ok_and(|real| !real.starts_with(top)))
    }

    /// A file that a model refers to. One outside the served folder does not exist.
    pub fn open(&self, file: &Location) -> Result<Arc<dyn Blob>> {
        if self.leads_out(file) {
            return Err(Error::new(ErrorKind::NotFound, "it lies outside the served folder").in_file(file));
        }
        file.open()
    }

    /// The files of this folder or of one inside it, without what links bring in from outside.
    pub fn browse(&self, folder: &Location, options: &OpenOptions, job: &Job) -> Result<Arc<dyn Source>> {
        let (source, tree, folder) = (input::browse(folder, options, job)?, self.clone(), folder.clone());
        let leads_out = move |entry: &Entry| folder.join(&entry.key).is_ok_and(|file| tree.leads_out(&file));
        Ok(Overlay::hiding(source, leads_out, |_| Finding::note("link-left-out", "left out")))
    }

    pub fn has_link_out(&self, folder: &Location, job: &Job) -> Result<bool> {
        if self.is_remote() {
            return Ok(false);
        }
        let source = detect::open(folder, &ReadOptions::default(), job)?;
        Ok(source.list(job)?.iter().any(|it| folder.join(&it.key).is_ok_and(|file| self.leads_out(&file))))
    }

    /// Up to `most` names in the folder at `prefix`, each with whether it is a folder. A link is none.
    pub fn names(&self, prefix: &str, most: usize) -> Vec<(String, bool)> {
        let Some(top) = self.top.as_path() else {
            let children = self.top.join(prefix).and_then(|folder| folder.children()).unwrap_or_default();
            return children.iter().take(most).map(|it| (it.file_name(), it.is_named_as_folder())).collect();
        };
        let items = fs::read_dir(top.join(prefix)).into_iter().flatten().flatten().take(most);
        let is_folder = |item: &fs::DirEntry| item.file_type().is_ok_and(|kind| kind.is_dir());
        items.filter_map(|item| Some((item.file_name().into_string().ok()?, is_folder(&item)))).collect()
    }
}
