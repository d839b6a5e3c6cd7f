//! A served folder: its loose files as they are now, and the archives among them.

use std::collections::{HashMap, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Instant;
use std::{fs, io};

use super::archive::{Archive, Edition};
use crate::base::{Context, ErrorKind, Finding, Job, Key, Result, lock};
use crate::container::{Entry, Holds, Source};
use crate::formats::{ReadOptions, detect, registry};
use crate::input::{Input, OpenOptions, Overlay, browse, root, tidy};
use crate::ops::info::{self, Info};
use crate::storage::{Location, Version, is_staging_name};

/// The most archives of one folder that are kept open.
const OPEN_ARCHIVES: usize = 128;
/// The most names that the viewer's list looks at.
const LISTED_NAMES: usize = 50_000;

/// Whether a file of this name, inside a folder, is served by its entries.
pub fn is_container_name(name: &str) -> bool {
    registry::by_extension(name)
        .is_some_and(|(container, _)| container.format.capabilities.holds == Holds::Files)
}

pub struct Folder {
    /// With no links in it.
    path: PathBuf,
    /// Never listed, so that it sees files come and go.
    source: Arc<dyn Source>,
    /// The file that stands in for a missing `tileset.json`.
    root: Option<String>,
    /// The one folder around the whole tileset.
    wrapper: Option<String>,
    name_encoding: Option<String>,
    archives: Mutex<HashMap<PathBuf, (Arc<Archive>, Instant)>>,
}

impl Folder {
    /// Serves the files just as they lie.
    pub fn plain(path: &Path) -> Result<Self> {
        let path = fs::canonicalize(path).in_file(path.display())?;
        let source = detect::open(&path.as_path().into(), &ReadOptions::default(), &Job::new(Some(1)))?;
        Ok(Self { path, source, root: None, wrapper: None, name_encoding: None, archives: Mutex::default() })
    }

    /// Also finds the root tileset, as every other verb would.
    pub fn open(path: &Path, options: &OpenOptions, job: &Job) -> Result<Self> {
        let mut folder = Self { name_encoding: options.name_encoding.clone(), ..Self::plain(path)? };
        let files =
            Input::open(&path.into(), options, None, job).and_then(|input| input.into_files(options, job));
        match files.and_then(|files| Ok((files.root_to_add(false, job)?, files.wrapper))) {
            Ok((root, wrapper)) => {
                job.note_all(root.iter().map(root::note).chain(wrapper.as_deref().map(tidy::note)));
                (folder.root, folder.wrapper) = (root.map(|key| key.to_string()), wrapper);
            }
            Err(error) if options.root.is_some() || error.kind() == ErrorKind::Interrupted => {
                return Err(error);
            }
            // What cannot be listed, for a dangling link say, can still be served.
            Err(_) => {}
        }
        Ok(folder)
    }

    /// The real path of a key, unless nothing is there or a link leads out of the folder.
    fn inside(&self, key: &str) -> Result<Option<PathBuf>> {
        match fs::canonicalize(self.path.join(key)) {
            Ok(real) => Ok(real.starts_with(&self.path).then_some(real)),
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                Err(error).in_entry(key).in_file(self.path.display())
            }
            Err(_) => Ok(None),
        }
    }

    /// A loose file, with the key that it really has.
    pub fn file(&self, key: &Key) -> Result<Option<(Arc<Edition>, Key)>> {
        let root = self.root.as_deref().filter(|_| *key == Key::TILESET);
        let wrapped = self.wrapper.as_ref().map(|wrapper| format!("{wrapper}/{}", root.unwrap_or(key)));
        for name in [Some(key.as_str()), root, wrapped.as_deref()].into_iter().flatten() {
            if let Some(real) = self.inside(name)?
                && let Some(file) = fs::metadata(&real).ok().filter(fs::Metadata::is_file)
            {
                let location = Location::Path(self.path.join(name));
                return Ok(Some((
                    Edition::new(self.source.clone(), location, Version::from(&file)),
                    Key::new(name)?,
                )));
            }
        }
        Ok(None)
    }

    /// The archive that a key leads into, and the rest of the key, which is empty for the archive itself.
    pub fn archive<'a>(&self, key: &'a str) -> Result<Option<(Arc<Archive>, &'a str)>> {
        let ends = key.match_indices('/').map(|(at, _)| at).chain([key.len()]);
        for end in ends.filter(|&end| is_container_name(&key[..end])) {
            match self.inside(&key[..end])? {
                Some(real) if real.is_file() => {
                    return Ok(Some((self.kept_open(real), key.get(end + 1..).unwrap_or(""))));
                }
                Some(_) => {}
                None => break,
            }
        }
        Ok(None)
    }

    fn kept_open(&self, real: PathBuf) -> Arc<Archive> {
        let mut archives = lock(&self.archives);
        if archives.len() >= OPEN_ARCHIVES && !archives.contains_key(&real) {
            let oldest = archives.values().map(|(_, used)| *used).min();
            archives.retain(|_, (_, used)| Some(*used) != oldest);
        }
        let (archive, used) = archives.entry(real).or_insert_with_key(|real| {
            let options = OpenOptions { root: None, name_encoding: self.name_encoding.clone() };
            (Arc::new(Archive::new(real.as_path().into(), options)), Instant::now())
        });
        *used = Instant::now();
        archive.clone()
    }

    /// The keys of the archives and the tileset folders, nearest first. The folder itself is the empty key.
    pub fn tilesets(&self) -> Vec<String> {
        let has_root = |prefix: &str| {
            Key::new(&format!("{prefix}{}", Key::TILESET))
                .and_then(|key| self.file(&key))
                .is_ok_and(|file| file.is_some())
        };
        let (mut found, mut budget) = (Vec::new(), LISTED_NAMES);
        let mut waiting = VecDeque::from([String::new()]);
        while let Some(prefix) = waiting.pop_front() {
            let is_tileset = has_root(&prefix);
            if is_tileset {
                found.push(prefix.trim_end_matches('/').to_string());
            }
            for item in fs::read_dir(self.path.join(&prefix)).into_iter().flatten().flatten().take(budget) {
                budget -= 1;
                let Ok(name) = item.file_name().into_string() else { continue };
                if name.starts_with('.') || is_staging_name(&name) {
                    continue;
                }
                let key = format!("{prefix}{name}");
                if item.file_type().is_ok_and(|kind| kind.is_dir()) {
                    waiting.extend((!is_tileset).then(|| key + "/"));
                } else if is_container_name(&name)
                    && self.inside(&key).ok().flatten().is_some_and(|real| real.is_file())
                {
                    found.push(key);
                }
            }
        }
        found.sort_by_cached_key(|key| (key.matches('/').count(), key.clone()));
        found
    }

    /// `info` of the folder or of one inside it, without what links bring in from outside.
    pub fn info(&self, key: &str, job: &Job) -> Result<Option<Info>> {
        let Some(path) = self.inside(key)?.filter(|real| real.is_dir()) else { return Ok(None) };
        let top =
            self.wrapper.as_ref().filter(|_| key.is_empty()).map_or(path.clone(), |name| path.join(name));
        let options = OpenOptions { root: self.root.clone().filter(|_| key.is_empty()), name_encoding: None };
        let (source, served) = (browse(&Location::Path(top.clone()), &options, job)?, self.path.clone());
        let leads_out = move |entry: &Entry| {
            fs::canonicalize(top.join(&*entry.key)).is_ok_and(|real| !real.starts_with(&served))
        };
        let source = Overlay::hiding(source, leads_out, |_| Finding::note("link-left-out", "left out"));
        info::describe(&*source, job).map(Some)
    }
}
