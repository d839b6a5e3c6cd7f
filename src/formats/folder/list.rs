//! Listing a folder in parallel, through its links.

use std::fs::{self, DirEntry};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use globset::GlobSet;
use rayon::prelude::*;

use crate::base::{Context, Error, ErrorKind, Finding, Findings, Job, Key, Result, lock, text, tolerate};
use crate::container::Entry;
use crate::formats::ReadOptions;
use crate::storage::{Stamp, is_staging_name};

/// Fewer items than this are not worth starting threads for.
pub const SERIAL_ITEMS: usize = 512;

pub struct Listing {
    /// Sorted by key.
    pub entries: Vec<Entry>,
    /// The digest of each entry's stamp.
    pub stamps: Vec<u64>,
    /// The prefix of each folder, sorted, with the digest of its stamp.
    pub folders: Vec<(String, u64)>,
    /// The paths that are there but could not or must not be listed, sorted.
    pub left_out: Vec<String>,
    pub notes: Vec<Finding>,
}

impl Listing {
    pub fn stamp_of(&self, key: &Key) -> Option<u64> {
        self.entries.binary_search_by(|entry| entry.key.cmp(key)).ok().map(|at| self.stamps[at])
    }
}

/// A folder on the way down from the root.
struct Place<'a> {
    /// With no links in it.
    real: PathBuf,
    /// Its key and a slash; empty at the root.
    prefix: String,
    above: Option<&'a Place<'a>>,
}

struct Lister<'a> {
    job: &'a Job,
    /// The real path of an output that may lie inside the folder.
    output: Option<&'a Path>,
    faults: Option<&'a Findings>,
    excluded: &'a GlobSet,
    seen: AtomicUsize,
    /// Until they are sorted, each has the digest of its stamp as its `locator`.
    entries: Mutex<Vec<Entry>>,
    folders: Mutex<Vec<(String, u64)>>,
    left_out: Mutex<Vec<String>>,
    empty: Mutex<Vec<String>>,
    notes: Mutex<Vec<Finding>>,
}

/// Every file under `root`, which is a real path.
pub fn list(root: &Path, options: &ReadOptions, job: &Job) -> Result<Listing> {
    let (seen, entries, folders, left_out, empty, notes) = Default::default();
    let (output, faults, excluded) = (options.output.as_deref(), options.faults.as_ref(), &options.excluded);
    let lister = Lister { job, output, faults, excluded, seen, entries, folders, left_out, empty, notes };
    lister.folder(&Place { real: root.into(), prefix: String::new(), above: None }, &fs::metadata(root)?)?;
    let mut entries = std::mem::take(&mut *lock(&lister.entries));
    let order = |a: &Entry, b: &Entry| a.key.cmp(&b.key);
    if lister.is_parallel() {
        job.pool()?.install(|| entries.par_sort_unstable_by(order));
    } else {
        entries.sort_unstable_by(order);
    }
    let (mut notes, mut empty) = (lock(&lister.notes).clone(), lock(&lister.empty).clone());
    notes.sort_by(|a, b| a.key.cmp(&b.key));
    if !empty.is_empty() {
        empty.sort();
        notes.push(Finding::note(
            "directories-left-out",
            format!("left out empty folders: {}", text::some_of(empty)),
        ));
    }
    let stamps = entries.iter_mut().map(|entry| std::mem::take(&mut entry.locator)).collect();
    let mut folders = std::mem::take(&mut *lock(&lister.folders));
    let mut left_out = std::mem::take(&mut *lock(&lister.left_out));
    folders.sort_unstable();
    left_out.sort_unstable();
    Ok(Listing { entries, stamps, folders, left_out, notes })
}

impl Lister<'_> {
    fn is_parallel(&self) -> bool {
        self.job.threads() > 1 && self.seen.load(Relaxed) > SERIAL_ITEMS
    }

    fn folder(&self, place: &Place<'_>, found: &fs::Metadata) -> Result<()> {
        let stamp = Stamp::from(found).settle();
        let items = fs::read_dir(&place.real).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
        let items = if place.above.is_some() { items.in_entry(&place.prefix)? } else { items? };
        lock(&self.folders).push((place.prefix.clone(), stamp.digest().get()));
        if items.is_empty() && place.above.is_some() {
            lock(&self.empty).push(place.prefix.clone());
        }
        self.seen.fetch_add(items.len(), Relaxed);
        let (folders, others): (Vec<_>, Vec<_>) =
            items.into_iter().partition(|item| item.file_type().is_ok_and(|kind| kind.is_dir()));
        let mut runs = others.chunks(256).chain(folders.chunks(1)).collect::<Vec<_>>().into_iter();
        while let Some(run) = runs.next() {
            self.run(place, run)?;
            if self.is_parallel() {
                let rest = runs.as_slice();
                return self.job.pool()?.install(|| rest.par_iter().try_for_each(|run| self.run(place, run)));
            }
        }
        Ok(())
    }

    fn run(&self, place: &Place<'_>, items: &[DirEntry]) -> Result<()> {
        self.job.check()?;
        let (mut entries, mut path) = (Vec::new(), place.prefix.clone());
        for item in items {
            let name = item.file_name();
            path.truncate(place.prefix.len());
            path.push_str(&name.to_string_lossy());
            if self.output.is_some_and(|output| {
                output.file_name() == Some(&name) && output.parent() == Some(&place.real)
            }) {
                lock(&self.left_out).push(path.clone());
                lock(&self.notes)
                    .push(Finding::note("output-left-out", "left out, since it is the output").at(&path));
            } else {
                let name =
                    name.to_str().ok_or_else(|| Error::unsupported("its name is not UTF-8; rename it"));
                let entry = name.and_then(|name| self.item(place, item, name, &path)).in_entry(&path);
                if entry.is_err() {
                    lock(&self.left_out).push(path.clone());
                }
                match entry {
                    Err(error) if error.kind() != ErrorKind::Interrupted && self.excluded.is_match(&path) => {
                        lock(&self.notes).push(Finding::note("excluded", "left out, as asked").at(&path));
                    }
                    entry => entries.extend(tolerate(self.faults, "entry-unreadable", entry)?.flatten()),
                }
            }
        }
        lock(&self.entries).append(&mut entries);
        Ok(())
    }

    fn item(&self, place: &Place<'_>, item: &DirEntry, name: &str, path: &str) -> Result<Option<Entry>> {
        if is_staging_name(name) && item.file_type()?.is_dir() {
            return Ok(None);
        }
        if name.contains('\\') {
            return Err(Error::unsupported(
                "its name has a backslash, which containers read as a folder separator; rename it",
            ));
        }
        let (mut found, mut target) = (item.metadata()?, None);
        if found.is_symlink() {
            let real = self.follow(place, &item.path())?;
            found = fs::metadata(&real)?;
            target = Some(real);
        }
        if found.is_dir() {
            let real = target.unwrap_or_else(|| item.path());
            self.folder(&Place { real, prefix: format!("{path}/"), above: Some(place) }, &found)?;
            return Ok(None);
        }
        if !found.is_file() {
            return Err(Error::unsupported("it is a pipe, a socket or a device, not a file"));
        }
        Ok(Some(Entry::plain(Key::new(path)?, found.len(), Stamp::from(&found).settle().digest().get())))
    }

    /// The real path that a link leads to.
    fn follow(&self, place: &Place<'_>, link: &Path) -> Result<PathBuf> {
        let real = fs::canonicalize(link).map_err(|error| {
            let text = fs::read_link(link).unwrap_or_default();
            let kind = if error.kind() == std::io::ErrorKind::NotFound {
                "dangling symbolic link"
            } else {
                "symbolic link loop or unreadable link"
            };
            Error::invalid(format!("{kind} to '{}': {}", text.display(), Error::from(error)))
        })?;
        if std::iter::successors(Some(place), |place| place.above).any(|place| place.real.starts_with(&real))
        {
            return Err(Error::invalid(format!("symbolic link loop: it leads back to '{}'", real.display())));
        }
        if self.output.is_some_and(|output| real.starts_with(output)) {
            return Err(Error::invalid(
                "it is a symbolic link to the output, and an input is never replaced",
            ));
        }
        Ok(real)
    }
}
