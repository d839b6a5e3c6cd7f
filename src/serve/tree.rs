//! Where a served folder's files lie, on this machine or on S3, and what is there now.

use std::{fs, io};

use super::aside;
use crate::base::{Context, Error, Result};
use crate::storage::{Location, Version};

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
