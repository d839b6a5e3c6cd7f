//! The files of a finished folder: the order to upload them in, and how many to work on at once.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::base::limits::MIB;
use crate::base::text::ends_with_ignore_case;
use crate::base::{Context, Job, Key, Result};
use crate::storage::{LocalFile, Version};

/// How many files of up to each size are worked on at once. Small ones wait for the server, and large ones for the line.
const LANES: [(u64, usize); 3] = [(MIB, Job::TRANSFERS), (8 * MIB, 8), (u64::MAX, 2)];

pub struct LooseFile {
    /// With forward slashes.
    pub name: String,
    pub size: u64,
    path: PathBuf,
    /// Of the object that has its name already.
    pub present: Option<Version>,
    /// Set if that object has the same bytes: whether it also has the headers that it needs.
    pub is_in_place: OnceLock<bool>,
}

impl LooseFile {
    pub fn open(&self) -> Result<LocalFile> {
        LocalFile::open(&self.path)
    }

    /// A file goes up after those that may be reached through it, so that clients find no dangling reference.
    pub fn stage(&self) -> u8 {
        let (is_top, name) =
            self.name.rsplit_once('/').map_or((true, &*self.name), |(_, name)| (false, name));
        let is_root = [&*Key::TILESET, &*Key::MANIFEST].contains(&name);
        match (is_top, is_root, ends_with_ignore_case(name, ".json")) {
            (true, true, _) => 5,
            (true, _, _) if matches!(name, "index.html" | "bagit.txt") => 4,
            (true, _, true) => 3,
            (false, true, _) => 2,
            (false, _, true) => 1,
            _ => 0,
        }
    }
}

/// Every file under `root`, sorted by name.
pub fn list(root: &Path) -> Result<Vec<LooseFile>> {
    let (mut files, mut folders) = (Vec::new(), vec![(root.to_path_buf(), String::new())]);
    while let Some((folder, prefix)) = folders.pop() {
        for item in fs::read_dir(folder)? {
            let item = item?;
            let (name, found) = (format!("{prefix}{}", item.file_name().to_string_lossy()), item.metadata()?);
            if found.is_dir() {
                folders.push((item.path(), name + "/"));
            } else {
                let (size, path) = (found.len(), item.path());
                files.push(LooseFile { name, size, path, present: None, is_in_place: OnceLock::new() });
            }
        }
    }
    files.sort_unstable_by(|a, b| a.name.cmp(&b.name));
    Ok(files)
}

/// Does `work` for many files at once, until it has failed for one.
pub fn for_each(
    files: &[&LooseFile],
    job: &Job,
    work: impl Fn(&LooseFile) -> Result<()> + Sync,
) -> Result<()> {
    let work = |file: &LooseFile| job.check().and_then(|()| work(file)).in_entry(&file.name);
    if files.len() < 2 {
        return files.iter().try_for_each(|file| work(file));
    }
    let class = |file: &LooseFile| LANES.iter().position(|(most, _)| file.size <= *most);
    for (number, (_, lanes)) in LANES.into_iter().enumerate() {
        let queue: Vec<_> = files.iter().filter(|file| class(file) == Some(number)).collect();
        let (next, failure) = (AtomicUsize::new(0), OnceLock::new());
        let lane = || {
            while let Some(file) = queue.get(next.fetch_add(1, Relaxed)).filter(|_| failure.get().is_none()) {
                work(file).unwrap_or_else(|error| drop(failure.set(error)));
            }
        };
        job.transfer_pool()?
            .in_place_scope(|scope| (0..lanes.min(queue.len())).for_each(|_| scope.spawn(|_| lane())));
        failure.into_inner().map_or(Ok(()), Err)?;
    }
    Ok(())
}
