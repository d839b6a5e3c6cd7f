//! A served folder: its loose files as they are now, and the archives among them.

use std::collections::{HashMap, VecDeque};
use std::ffi::OsString;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::archive::{Archive, Edition};
use super::shown::{Nature, Shown};
use super::tree::Tree;
use crate::base::{ErrorKind, Job, Key, Result, lock};
use crate::container::Source;
use crate::formats::{ReadOptions, archive3d, detect, registry};
use crate::input::{Input, OpenOptions, root, tidy};
use crate::ops::build::is_built_name;
use crate::storage::{Location, Version};

/// The most archives of one folder that are kept open.
const OPEN_ARCHIVES: usize = 128;
/// The most names that the viewer's list looks at.
const LISTED_NAMES: usize = 50_000;
/// The most folders on S3 that it looks into, since each takes requests.
const LISTED_PREFIXES: usize = 100;

/// Whether a file of this name, inside a folder, is served by its entries.
pub fn is_container_name(name: &str) -> bool {
    registry::by_extension(name).is_some()
}

/// A row of the viewer's list.
pub struct Listed {
    /// Empty for the folder itself.
    pub key: String,
    /// By its name, or for a folder by its manifest.
    pub is_archive3d: bool,
}

pub struct Folder {
    pub tree: Tree,
    /// Never listed, so that it sees files come and go.
    source: Arc<dyn Source>,
    /// The file that stands in for a missing `tileset.json`.
    root: Option<String>,
    /// The one folder around the whole tileset.
    wrapper: Option<String>,
    /// For the archives and folders in it. `root` applies to those that it fits.
    inner: OpenOptions,
    archives: Mutex<HashMap<OsString, (Arc<Archive>, Instant)>>,
}

impl Folder {
    /// Serves the files just as they lie.
    pub fn plain(location: &Location) -> Result<Self> {
        let tree = Tree::new(location)?;
        let source = detect::open(&tree.top, &ReadOptions::default(), &Job::new(Some(1)))?;
        Ok(Self {
            tree,
            source,
            root: None,
            wrapper: None,
            inner: OpenOptions::default(),
            archives: Mutex::default(),
        })
    }

    /// Also finds the root tileset, as every other verb would.
    pub fn open(location: &Location, options: &OpenOptions, inner: &OpenOptions, job: &Job) -> Result<Self> {
        let mut folder = Self { inner: inner.clone(), ..Self::plain(location)? };
        let files =
            Input::open(location, options, None, job).and_then(|input| input.into_files(options, job));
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

    /// A loose file, with the key that it really has.
    pub fn file(&self, key: &Key) -> Result<Option<(Arc<Edition>, Key)>> {
        let root = self.root.as_deref().filter(|_| *key == Key::TILESET);
        let wrapped = self.wrapper.as_ref().map(|wrapper| format!("{wrapper}/{}", root.unwrap_or(key)));
        let inner =
            self.inner.root.as_ref().filter(|_| *key != Key::TILESET && key.file_name() == &*Key::TILESET);
        let inner = inner.and_then(|root| Key::new(&format!("{}/{root}", key.folder())).ok());
        for name in [Some(key.as_str()), root, wrapped.as_deref(), inner.as_deref()].into_iter().flatten() {
            if let Some(version) = self.tree.file(name)? {
                let edition = Edition::new(self.source.clone(), self.tree.top.join(name)?, version);
                return Ok(Some((edition.just_seen(), Key::new(name)?)));
            }
        }
        Ok(None)
    }

    /// The archive that a key leads into, and the rest of the key, which is empty for the archive itself.
    pub fn archive<'a>(&self, key: &'a str) -> Result<Option<(Arc<Archive>, &'a str)>> {
        let ends = key.match_indices('/').map(|(at, _)| at).chain([key.len()]);
        for end in ends.filter(|&end| is_container_name(&key[..end])) {
            let Some(real) = self.tree.inside(&key[..end])? else { break };
            // An open archive on S3 looks out for changes by itself.
            let is_known = self.tree.is_remote() && lock(&self.archives).contains_key(&real.full_text());
            if is_known || self.tree.file(&key[..end])?.is_some() {
                return Ok(Some((self.kept_open(real), key.get(end + 1..).unwrap_or(""))));
            }
        }
        Ok(None)
    }

    fn kept_open(&self, real: Location) -> Arc<Archive> {
        let (mut archives, name) = (lock(&self.archives), real.full_text());
        if archives.len() >= OPEN_ARCHIVES && !archives.contains_key(&name) {
            let oldest = archives.values().map(|(_, used)| *used).min();
            archives.retain(|_, (_, used)| Some(*used) != oldest);
        }
        let (archive, used) = archives
            .entry(name)
            .or_insert_with(|| (Arc::new(Archive::in_folder(real, self.inner.clone())), Instant::now()));
        *used = Instant::now();
        archive.clone()
    }

    /// `prefix` is that of a folder: empty, or with a slash at its end.
    fn root_in(&self, prefix: &str) -> Result<Option<Key>> {
        let Ok(key) = Key::new(&format!("{prefix}{}", Key::TILESET)) else { return Ok(None) };
        Ok(self.file(&key)?.map(|(_, key)| key))
    }

    /// The version of the manifest, if the folder at `prefix` is an unpacked Archive-3D.
    fn manifest_in(&self, prefix: &str) -> Result<Option<Version>> {
        let Ok(key) = Key::new(&format!("{prefix}{}", Key::MANIFEST)) else { return Ok(None) };
        let Some(version) = self.tree.file(&key)? else { return Ok(None) };
        Ok(archive3d::has_manifest(&*self.source, &key)?.then_some(version))
    }

    /// The archives, tileset folders, scans and models, nearest first and Archive-3D last.
    pub fn list(&self) -> Vec<Listed> {
        let (mut found, mut budget) = (Vec::new(), LISTED_NAMES);
        let mut waiting = VecDeque::from([String::new()]);
        for _ in 0..if self.tree.is_remote() { LISTED_PREFIXES } else { usize::MAX } {
            let Some(prefix) = waiting.pop_front() else { break };
            let names = self.tree.names(&prefix, budget);
            budget -= names.len();
            let is_tileset = matches!(self.root_in(&prefix), Ok(Some(_)));
            let is_archive3d = !is_tileset
                && names.iter().any(|(name, _)| *name == *Key::MANIFEST)
                && matches!(self.manifest_in(&prefix), Ok(Some(_)));
            let is_whole = is_tileset || is_archive3d;
            if is_whole {
                found.push(Listed { key: prefix.trim_end_matches('/').into(), is_archive3d });
            }
            for (name, is_folder) in names.into_iter().filter(|(name, _)| !name.starts_with('.')) {
                let key = format!("{prefix}{name}");
                if is_folder {
                    waiting.extend((!is_whole).then(|| key + "/"));
                } else if (is_container_name(&name) || !is_whole && is_built_name(&name))
                    && (self.tree.is_remote() || matches!(self.tree.file(&key), Ok(Some(_))))
                {
                    found.push(Listed { key, is_archive3d: archive3d::has_extension(&name) });
                }
            }
        }
        found.sort_by_cached_key(|it| (it.is_archive3d, it.key.matches('/').count(), it.key.clone()));
        found
    }

    /// The scan, the model or the unpacked Archive-3D at a key, which may be empty.
    pub fn buildable(&self, key: &str) -> Result<Option<Shown>> {
        let (Some(location), tree) = (self.tree.inside(key)?, Some(self.tree.clone())) else {
            return Ok(None);
        };
        if is_built_name(key)
            && let Some(version) = self.tree.file(key)?
        {
            // In a tileset, it is a tile.
            for start in key.match_indices('/').map(|(at, _)| at + 1).chain([0]) {
                if self.root_in(&key[..start])?.is_some() {
                    return Ok(None);
                }
            }
            return Ok(Some(Shown::model(location, version, tree)));
        }
        let Some(version) = self.manifest_in(&as_prefix(key))? else { return Ok(None) };
        Ok(Some(Shown { nature: Nature::Archive3d, ..Shown::model(location, version, tree) }))
    }

    /// Whatever is at a key, other than an archive.
    pub fn shown(&self, key: &str) -> Result<Option<Shown>> {
        let root = self.root_in(&as_prefix(key))?;
        if root.is_none()
            && let Some(shown) = self.buildable(key)?
        {
            return Ok(Some(shown));
        }
        let Some(mut location) = self.tree.inside(key)? else { return Ok(None) };
        if !location.is_folder()? {
            return Ok(None);
        }
        if let Some(wrapper) = self.wrapper.as_ref().filter(|_| key.is_empty()) {
            location = location.join(wrapper)?;
        }
        let root = root.map(|key| key.file_name().to_string()).filter(|name| *name != *Key::TILESET);
        let (options, tree) = (OpenOptions { root, name_encoding: None }, Some(self.tree.clone()));
        Ok(Some(Shown { nature: Nature::Tileset, location, options, version: None, edition: None, tree }))
    }
}

fn as_prefix(key: &str) -> String {
    if key.is_empty() { String::new() } else { format!("{key}/") }
}
