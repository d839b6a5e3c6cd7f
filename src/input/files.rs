//! An open container, and what is known of it.

use std::fmt::Debug;
use std::sync::Arc;

use super::hosted::Hosted;
use super::root::{self, relative_root};
use super::{Overlay, tidy};
use crate::base::{Error, Findings, Job, Key, Result};
use crate::container::{Capabilities, Holds, Source};
use crate::formats::{Opened, ReadOptions, archive3d, detect, registry};
use crate::storage::Location;

/// What a container's files make.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Profile {
    /// It may lack a root, or be any files at all.
    Tileset,
    /// Packed or unpacked. No byte of it may change, and nothing in it is litter.
    Archive3d,
    /// The buffers of a model, or the tiles in a tile.
    Parts,
}

pub struct Files {
    pub source: Arc<dyn Source>,
    /// The container's own file or folder: for a JSON file that was given, the folder that it is in.
    pub opened: Opened,
    pub profile: Profile,
    /// The root that the user chose.
    pub root: Option<String>,
    /// The folder that `tidy` has stripped.
    pub wrapper: Option<String>,
    /// Whether the container's own listing is lost, so that its entries had to be searched for.
    pub is_salvaged: bool,
    /// `source` again, if it is a hosted tileset.
    pub hosted: Option<Arc<Hosted>>,
    /// Whether the user has asked for the keys as stored.
    pub is_exact: bool,
}

impl Files {
    /// Opens it just as it is. With `ReadOptions::faults`, it is also listed, as far as it can be.
    pub(super) fn read(
        opened: Opened,
        root: Option<String>,
        reader: &ReadOptions,
        job: &Job,
    ) -> Result<Self> {
        let opened = if reader.is_repair { detect::mended(opened, reader, job)? } else { opened };
        let (source, is_salvaged) = match reader.faults {
            Some(_) => super::salvage::list(&opened, reader, job)?,
            None => (detect::read(&opened, reader, job)?, false),
        };
        let profile = match source.format().capabilities.holds {
            Holds::Parts => Profile::Parts,
            _ if archive3d::is_archive(&*source)? => Profile::Archive3d,
            _ => Profile::Tileset,
        };
        let root = root
            .filter(|_| !reader.is_exact)
            .map(|root| relative_root(&root, &opened.location).unwrap_or(root));
        Ok(Self {
            source,
            opened,
            profile,
            root,
            wrapper: None,
            is_salvaged,
            hosted: None,
            is_exact: reader.is_exact,
        })
    }

    /// `location` is that of its root.
    pub(super) fn of_hosted(hosted: Hosted, location: &Location, root: Option<String>) -> Self {
        let (hosted, opened) = (Arc::new(hosted), Opened::hosted_folder(location.beside("")));
        let (source, profile, hosted) = (hosted.clone(), Profile::Tileset, Some(hosted));
        Self { source, opened, profile, root, wrapper: None, is_salvaged: false, hosted, is_exact: false }
    }

    pub fn location(&self) -> &Location {
        &self.opened.location
    }

    pub fn capabilities(&self) -> &'static Capabilities {
        self.source.format().capabilities
    }

    /// Fails if its files make an Archive-3D, a model or a tile, which `verb` does not take.
    pub fn require_tileset(&self, verb: &str) -> Result<()> {
        let what = match self.profile {
            Profile::Tileset => return Ok(()),
            Profile::Archive3d => "an Archive-3D, which `tilecask archive3d edit` changes",
            Profile::Parts => "one model or tile",
        };
        Err(Error::unsupported(format!("it is {what}; `{verb}` takes tilesets")).in_file(self.location()))
    }

    /// Whether nothing is stripped, left out or added unasked: under `--exact`, or in a part that we wrote.
    pub fn is_taken_as_stored(&self) -> bool {
        self.is_exact || self.source.is_marked() && self.root.is_none()
    }

    /// `tidy`, if it was made with a general tool. An ordinary zip under the name of a 3TZ counts.
    pub fn tidy_if_handmade(self, job: &Job) -> Result<Self> {
        let is_handmade = self.capabilities().is_handmade || self.source.doubts().index.is_some();
        if is_handmade { self.tidy(job) } else { Ok(self) }
    }

    /// Leaves a tileset's litter out, and strips its wrapper folder.
    pub fn tidy(self, job: &Job) -> Result<Self> {
        if self.profile != Profile::Tileset || self.is_taken_as_stored() || self.hosted.is_some() {
            return Ok(self);
        }
        let (source, wrapper) = tidy::tidy(self.source.clone(), self.root.as_deref(), job)?;
        let root = self.root.map(|root| match root.split_once('/') {
            // It was named with the wrapper folder that is now stripped.
            Some((_, inner)) if self.source.entry(&root).is_ok() && source.entry(&root).is_err() => {
                inner.into()
            }
            _ => root,
        });
        Ok(Self { source, root, wrapper, ..self })
    }

    /// The file that `rooted` gives as `tileset.json` too.
    pub fn root_to_add(&self, required: bool, job: &Job) -> Result<Option<Key>> {
        if self.profile == Profile::Archive3d && self.root.is_none() && !required {
            return Ok(None);
        }
        if self.is_exact {
            return if required { root::require_stored(&*self.source).map(|()| None) } else { Ok(None) };
        }
        self.hosted.iter().try_for_each(|hosted| hosted.list(job).map(drop))?;
        root::to_add(&*self.source, self.root.as_deref(), required, job)
    }

    /// The container with its root as `tileset.json`. To find none is an error only when one is `required`.
    pub fn rooted(&self, required: bool, job: &Job) -> Result<Arc<dyn Source>> {
        Ok(match self.root_to_add(required, job)? {
            Some(key) => {
                let note = match self.wrapper.as_ref().filter(|_| self.root.is_none()) {
                    Some(wrapper) => root::warning(&key, wrapper),
                    None => root::note(&key),
                };
                Overlay::rooted_at(self.source.clone(), note, key)
            }
            None => self.source.clone(),
        })
    }

    /// Checks what its format asks beyond a listing. Reading entries from the result may add to `findings`.
    pub fn checked(self, findings: &Findings, job: &Job) -> Result<Self> {
        match registry::of(self.source.format()).filter(|_| !self.is_salvaged) {
            Some(container) => {
                Ok(Self { source: (container.check)(&self.opened, self.source, findings, job)?, ..self })
            }
            None => Ok(self),
        }
    }
}
