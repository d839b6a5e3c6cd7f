//! Finding out whether a folder is still as it was listed.
//!
//! It costs one `stat` for each file and each folder. Only a folder whose own stamp has moved is read again.

use std::io::ErrorKind::NotFound;
use std::path::Path;
use std::{fs, io};

use rayon::prelude::*;

use super::list::{Listing, SERIAL_ITEMS};
use crate::base::{Context, Error, Job, Key, Result};
use crate::container::{Entry, Matters, search};
use crate::storage::{FolderHandle, changed, gone, is_staging_name};

/// The files or folders that make one worker's task.
const RUN: usize = 256;

/// The deepest folder that holds all of `entries`, and the length of its part of their keys.
pub fn folder_around(root: &Path, entries: &[Entry]) -> (FolderHandle, usize) {
    let mut prefix = entries.first().map_or("", |entry| up_to_last_slash(&entry.key));
    for entry in entries {
        while !entry.key.starts_with(prefix) {
            prefix = up_to_last_slash(&prefix[..prefix.len() - 1]);
        }
    }
    let mut path = root.to_path_buf();
    path.extend(prefix.split_terminator('/'));
    (FolderHandle::new(path, entries.len()), prefix.len())
}

fn up_to_last_slash(path: &str) -> &str {
    &path[..path.rfind('/').map_or(0, |slash| slash + 1)]
}

pub fn added() -> Error {
    Error::io("it was added while the folder was being read; try again once that is at rest")
}

pub struct Recheck<'a> {
    pub root: &'a Path,
    pub matters: Matters<'a>,
    pub job: &'a Job,
}

impl Recheck<'_> {
    /// Fails, naming the first, if a file that matters was changed, removed or added.
    pub fn listing(&self, listing: &Listing) -> Result<()> {
        self.files(&listing.entries, &listing.stamps)?;
        self.in_runs(listing.folders.len(), &|run| {
            let root = FolderHandle::new(self.root.into(), run.len());
            listing.folders[run].iter().try_for_each(|(prefix, before)| {
                match root.stamp(if prefix.is_empty() { "." } else { prefix }) {
                    Ok(now) if now.digest().get() == *before => Ok(()),
                    _ => self.new_names(listing, &root, prefix),
                }
            })
        })
    }

    /// `stamps` has the digest of each entry's stamp.
    pub fn files(&self, entries: &[Entry], stamps: &[u64]) -> Result<()> {
        self.in_runs(entries.len(), &|run| {
            let (folder, skip) = folder_around(self.root, &entries[run.clone()]);
            entries[run.clone()].iter().zip(&stamps[run]).try_for_each(|(entry, before)| {
                match folder.stamp(&entry.key[skip..]) {
                    Ok(now) if now.digest().get() == *before => Ok(()),
                    _ if !(self.matters)(entry) => Ok(()),
                    now => Err(now.map_or_else(gone, |_| changed()).in_entry(&entry.key)),
                }
            })
        })
    }

    /// Looks through one folder, and those in it that are new, for a file that the listing lacks.
    fn new_names(&self, listing: &Listing, root: &FolderHandle, prefix: &str) -> Result<()> {
        self.job.check()?;
        let items = match fs::read_dir(root.path_of(prefix)).and_then(Iterator::collect::<io::Result<Vec<_>>>)
        {
            // Any files that it had are known to be gone.
            Err(error) if error.kind() == NotFound => return Ok(()),
            items => items.in_entry(prefix)?,
        };
        for item in items {
            let name = item.file_name();
            let name = name.to_string_lossy();
            let path = format!("{prefix}{name}");
            if search(&listing.entries, &path).is_some() || listing.left_out.binary_search(&path).is_ok() {
                continue;
            }
            let inner = format!("{path}/");
            if listing.folders.binary_search_by(|(known, _)| known.cmp(&inner)).is_ok() {
                continue;
            }
            let found = match item.metadata() {
                Err(error) if error.kind() == NotFound => continue,
                found => found.in_entry(&path)?,
            };
            if !found.is_dir() {
                let size = found.len();
                if Key::new(&path).map_or(true, |key| (self.matters)(&Entry::plain(key, size, 0))) {
                    return Err(added().in_entry(path));
                }
            } else if !is_staging_name(&name) {
                self.new_names(listing, root, &inner)?;
            }
        }
        Ok(())
    }

    fn in_runs(
        &self,
        count: usize,
        check: &(dyn Fn(std::ops::Range<usize>) -> Result<()> + Sync),
    ) -> Result<()> {
        let run = |number: usize| {
            self.job.check().and_then(|()| check(number * RUN..count.min((number + 1) * RUN)))
        };
        let mut runs = 0..count.div_ceil(RUN);
        if self.job.threads() == 1 || count <= SERIAL_ITEMS {
            return runs.try_for_each(run);
        }
        let first =
            self.job.pool()?.install(|| runs.into_par_iter().find_map_first(|number| run(number).err()));
        first.map_or(Ok(()), Err)
    }
}
