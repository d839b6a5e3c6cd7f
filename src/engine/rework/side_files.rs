//! The files that tiles refer to: reading them, and finding those that no tile needs any more.

use std::collections::HashSet;

use memchr::memmem;

use crate::base::{Error, Job, Key, Result, ordered};
use crate::container::Source;
use crate::formats::cmpt::{self, Gltf};
use crate::formats::gltf;
use crate::tileset::rework::{Inventory, Mark};
use crate::tileset::uri::{self, Target};
use crate::tileset::{Reference, Role, Scan};

#[derive(Clone, Copy)]
pub struct SideFiles<'a> {
    pub source: &'a dyn Source,
    pub inventory: &'a Inventory<'a>,
}

/// False only if a tile or a glTF surely refers to no file. It saves parsing most tiles twice more.
fn may_refer(file: &[u8]) -> bool {
    let mut found = false;
    let read = cmpt::gltfs(file, |model| {
        found |= match model {
            Gltf::Glb(glb) => {
                gltf::json_chunk(glb).map_or(true, |json| memmem::find(json, b"ri\"").is_some())
            }
            Gltf::Uri(_) => true,
        }
    });
    found || read.is_err()
}

impl SideFiles<'_> {
    /// The bytes of the file that `referrer` names, without a gzip layer.
    pub fn fetch(&self, referrer: &Key, text: &str) -> Result<Vec<u8>> {
        match uri::locate(referrer, text, |key| Ok(self.inventory.number(key)))? {
            (_, Some(file)) => self.source.read_document(&self.inventory.entries[file]),
            (Target::Inside(key), None) => Err(Error::invalid(format!("it needs '{key}', which is missing"))),
            _ => Err(Error::unsupported("it needs a file outside the input")),
        }
    }

    fn located(&self, file: usize, references: Vec<Reference>) -> Vec<(usize, Role)> {
        let locate = |it: Reference| {
            Some((self.inventory.locate(&self.inventory.entries[file].key, &it.uri)?, it.role))
        };
        references.into_iter().filter_map(locate).collect()
    }

    fn named_in(&self, file: usize, bytes: &[u8]) -> Vec<(usize, Role)> {
        let scan = may_refer(bytes).then(|| Scan::of(&self.inventory.entries[file], bytes));
        self.located(file, scan.map(|scan| scan.references).unwrap_or_default())
    }

    /// What a file of the input refers to.
    fn named_by(&self, file: usize) -> Result<Vec<(usize, Role)>> {
        Ok(self.located(file, Scan::read(self.source, &self.inventory.entries[file])?.references))
    }

    fn mark(&self, files: Vec<(usize, Role)>, mark: Mark) {
        for (file, role) in files {
            self.inventory.mark(file, mark);
            if role == Role::Model {
                self.inventory.mark(file, Mark::Model);
            }
        }
    }

    /// Notes what a file referred to, and what it refers to now.
    pub fn changed(&self, file: usize, old: &[u8], new: &[u8]) {
        let (mut before, after) = (self.named_in(file, old), self.named_in(file, new));
        before.retain(|(file, _)| after.iter().all(|(kept, _)| kept != file));
        self.inventory.mark(file, Mark::Changed);
        self.mark(before, Mark::Abandoned);
        self.mark(after, Mark::Needed);
    }

    /// The files that only the old form of changed files needed.
    ///
    /// If there may be any, the unchanged tiles are read for their references.
    pub fn unneeded(&self, job: &Job) -> Result<HashSet<usize>> {
        let inventory = self.inventory;
        let is_spare = |file: &usize| {
            [Mark::Needed, Mark::Content, Mark::Tileset].iter().all(|mark| !inventory.is(*file, *mark))
        };
        if !inventory.all(Mark::Abandoned).any(|file| is_spare(&file)) {
            return Ok(HashSet::new());
        }
        let is_unchanged = |file: &usize| !inventory.is(*file, Mark::Changed);
        let tiles = inventory.all(Mark::Content).filter(|&file| inventory.is_tile(file)).filter(is_unchanged);
        ordered(
            job,
            tiles.map(|file| Ok((file, 0))),
            |file| self.named_by(file),
            |named| {
                self.mark(named, Mark::Needed);
                Ok(())
            },
        )?;
        let mut unneeded: HashSet<_> = inventory.all(Mark::Abandoned).collect();
        let mut of_models = HashSet::new();
        for model in inventory.all(Mark::Model).filter(is_unchanged) {
            let named = self.named_by(model)?.into_iter().map(|(file, _)| file);
            if is_spare(&model) { unneeded.extend(named) } else { of_models.extend(named) }
        }
        unneeded.retain(|file| is_spare(file) && !of_models.contains(file));
        Ok(unneeded)
    }
}
