//! The input whose rows are listed, and what both listings do on their walk.

use std::collections::HashMap;
use std::sync::Arc;

use crate::base::{Error, ErrorKind, Finding, Job, Result, Severity};
use crate::container::Source;
use crate::formats::{Opened, ReadOptions, detect, scan_or_mesh};
use crate::input::{Input, OpenOptions};
use crate::storage::Location;
use crate::tileset::walk::{Link, Unresolved, fail_on_error};
use crate::tileset::{Kind, Role};

/// Each holds a file open.
const MOST_OPEN: usize = 32;

pub enum Subject {
    /// With its root as `tileset.json`, and where its container lies.
    Tileset(Arc<dyn Source>, Location),
    /// A tile or a model.
    File(Opened),
}

impl Subject {
    pub fn open(location: &Location, options: &OpenOptions, job: &Job) -> Result<Self> {
        match Input::open(location, options, None, job)? {
            Input::Files(files) => {
                let source = files.rooted(true, job)?;
                job.note_all(source.notes());
                Ok(Self::Tileset(source, files.location().clone()))
            }
            Input::Model(single) | Input::Tile(single) => Ok(Self::File(single.opened)),
            Input::Scan(file) | Input::Mesh(file) => Err(scan_or_mesh::refusal(&file.opened, file.format)),
        }
    }

    pub fn location(&self) -> &Location {
        match self {
            Self::Tileset(_, location) | Self::File(Opened { location, .. }) => location,
        }
    }

    pub fn tileset(&self) -> Result<(&Arc<dyn Source>, &Location)> {
        match self {
            Self::Tileset(source, location) => Ok((source, location)),
            Self::File(file) => {
                let cause = "it is one tile or model, not a tileset; `info` describes it";
                Err(Error::unsupported(cause).in_file(&file.location))
            }
        }
    }
}

/// The other archives that a tileset leads into.
pub struct LinkedArchives<'a> {
    top: &'a dyn Source,
    location: &'a Location,
    job: &'a Job,
    open: HashMap<String, Arc<dyn Source>>,
}

impl<'a> LinkedArchives<'a> {
    pub fn new(top: &'a dyn Source, location: &'a Location, job: &'a Job) -> Self {
        Self { top, location, job, open: HashMap::new() }
    }

    /// `None` if there is none at that path from the top of the container, or it may not refer to one there.
    pub fn open(&mut self, path: &str) -> Result<Option<Arc<dyn Source>>> {
        if let Some(known) = self.open.get(path) {
            return Ok(Some(known.clone()));
        }
        let capabilities = self.top.format().capabilities;
        let location = match path.strip_prefix("../") {
            Some(_) if capabilities.is_self_contained => return Ok(None),
            _ if capabilities.is_folder => self.location.join(path)?,
            Some(name) => self.location.beside(name),
            None => return Ok(None),
        };
        let source = match detect::open(&location, &ReadOptions::default(), self.job) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            opened => opened?,
        };
        if self.open.len() >= MOST_OPEN {
            self.open.clear();
        }
        self.open.insert(path.into(), source.clone());
        Ok(Some(source))
    }
}

/// Whether a content must be read to tell that it is no external tileset. The name of a tile or a glTF is believed.
pub fn may_be_tileset(key: &str) -> bool {
    let extension = key.rsplit_once('.').map_or("", |(_, extension)| extension);
    let is_tile = ["glb", "gltf"].contains(&extension) || Kind::by_name(key).is_some_and(Kind::is_tile);
    !is_tile
}

/// A fault that hides rows ends the walk. Any other error is a warning, since one looks inside to find such faults.
pub fn take_finding(finding: Finding, job: &Job) -> Result<()> {
    let hides_nothing = [
        "asset-invalid",
        "availability-hidden",
        "bitstream-length",
        "template-invalid",
        "transform-invalid",
        "volume-invalid",
    ];
    if finding.severity < Severity::Error {
        // It is the one such fault that makes a row's value a guess.
        job.note_all(Some(finding).filter(|it| it.code == "refine-unknown"));
        return Ok(());
    }
    if !hides_nothing.contains(&finding.code) {
        return fail_on_error(finding);
    }
    job.note(Finding { severity: Severity::Warning, ..finding });
    Ok(())
}

pub fn take_unresolved(link: &Link, why: &Unresolved, job: &Job) -> Result<()> {
    match (link.role, why.finding(link)) {
        (Role::Content | Role::Subtree | Role::Buffer, finding) if finding.severity < Severity::Error => {
            let message = "the reference is absolute, so what it leads to is not listed";
            job.note(Finding { message: message.into(), ..finding });
            Ok(())
        }
        (Role::Content | Role::Subtree | Role::Buffer, finding) => fail_on_error(finding),
        _ => Ok(()),
    }
}
