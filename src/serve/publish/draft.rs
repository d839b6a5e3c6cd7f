//! The hidden folder in which a site is made, and how it joins what is there.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::base::{Context, Error, Job, Key, Result};
use crate::container::{Entry, Source};
use crate::engine::{Output, OutputOptions, Part, Report, Writer};
use crate::formats::{ReadOptions, detect, target};
use crate::storage::{Destination, Location, ScratchDir, Staged, add_tree};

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

enum Place {
    /// On the site's own disk.
    Staged(Staged),
    /// For a bucket, or a dry run.
    Temporary(ScratchDir),
}

pub struct Draft<'a> {
    site: &'a Output,
    place: Place,
    folder: PathBuf,
}

impl<'a> Draft<'a> {
    pub fn new(site: &'a Output) -> Result<Self> {
        let destination = &site.destination;
        let on_disk = destination.location.as_path();
        // With `overwrite`, other files in a folder are no obstacle, so it is not searched for them.
        if !(destination.overwrite && on_disk.is_some_and(Path::is_dir)) {
            destination.check_folder(&|_| true)?;
        }
        if on_disk.is_some() && !site.dry_run {
            let staged = Staged::folder(destination)?;
            return Ok(Self { site, folder: staged.path().into(), place: Place::Staged(staged) });
        }
        let scratch = ScratchDir::temporary()?;
        Ok(Self { site, folder: scratch.folder().join("site"), place: Place::Temporary(scratch) })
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

    /// Adds every file to the site, and removes none. Those of `last` arrive after the others, group by group.
    pub fn publish(self, last: &[&[String]], job: &Job) -> Result<()> {
        let ranks =
            last.iter().zip(1..).flat_map(|(paths, rank)| paths.iter().map(move |path| (&**path, rank)));
        let ranks: HashMap<_, usize> = ranks.collect();
        let rank = |path: &str| ranks.get(path).copied().unwrap_or(0);
        let Destination { location, overwrite } = &self.site.destination;
        match (self.place, location.as_path()) {
            (Place::Staged(staged), Some(site)) if *overwrite && site.is_dir() => {
                add_tree(&staged, site, &rank, job)
            }
            (Place::Staged(staged), _) => staged.publish(job),
            (Place::Temporary(_held), _) => {
                let source = detect::open(&Location::Path(self.folder), &ReadOptions::default(), job)?;
                let all = source.list(job)?;
                for turn in 0..=last.len() {
                    let entries: Vec<Entry> =
                        all.iter().filter(|entry| rank(&entry.key) == turn).cloned().collect();
                    if !entries.is_empty() {
                        let output = Output::of(location, target::LOOSE, &OutputOptions::replacing(true))?;
                        Writer::write(output, Part::new(&source, &entries), job)?;
                    }
                }
                Ok(())
            }
        }
    }
}
