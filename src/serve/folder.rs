//! A served folder: its loose files as they are now, and the archives among them.

use std::collections::{HashMap, VecDeque};
use std::ffi::OsString;
use std::fs;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::archive::{Archive, Edition};
use super::tree::Tree;
use crate::base::{ErrorKind, Finding, Job, Key, Result, lock};
use crate::container::{Entry, Source};
use crate::formats::{ReadOptions, archive3d, detect, registry};
use crate::input::{Input, OpenOptions, Overlay, browse, root, tidy};
use crate::ops::info::{self, Info};
use crate::storage::Location;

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

pub struct Folder {
    tree: Tree,
    /// Never listed, so that it sees files come and go.
    source: Arc<dyn Source>,
    /// The file that stands in for a missing `tileset.json`.
    root: Option<String>,
    /// The one folder around the whole tileset.
    wrapper: Option<String>,
    name_encoding: Option<String>,
    archives: Mutex<HashMap<OsString, (Arc<Archive>, Instant)>>,
}

impl Folder {
    /// Serves the files just as they lie.
    pub fn plain(location: &Location) -> Result<Self> {
        let tree = Tree::new(location)?;
        let source = detect::open(&tree.top, &ReadOptions::default(), &Job::new(Some(1)))?;
        Ok(Self { tree, source, root: None, wrapper: None, name_encoding: None, archives: Mutex::default() })
    }

    /// Also finds the root tileset, as every other verb would.
    pub fn open(location: &Location, options: &OpenOptions, job: &Job) -> Result<Self> {
        let mut folder = Self { name_encoding: options.name_encoding.clone(), ..Self::plain(location)? };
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
        for name in [Some(key.as_str()), root, wrapped.as_deref()].into_iter().flatten() {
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
        let (archive, used) = archives.entry(name).or_insert_with(|| {
            let options = OpenOptions { root: None, name_encoding: self.name_encoding.clone() };
            (Arc::new(Archive::new(real, options)), Instant::now())
        });
        *used = Instant::now();
        archive.clone()
    }

    /// The keys of the archives and the tileset folders, nearest first and Archive-3D last.
    ///
    /// The folder itself is the empty key.
    pub fn tilesets(&self) -> Vec<String> {
        let has_root = |prefix: &str| {
            Key::new(&format!("{prefix}{}", Key::TILESET))
                .and_then(|key| self.file(&key))
                .is_ok_and(|file| file.is_some())
        };
        let (mut found, mut budget) = (Vec::new(), LISTED_NAMES);
        let mut waiting = VecDeque::from([String::new()]);
        for _ in 0..if self.tree.is_remote() { LISTED_PREFIXES } else { usize::MAX } {
            let Some(prefix) = waiting.pop_front() else { break };
            let is_tileset = has_root(&prefix);
            if is_tileset {
                found.push(prefix.trim_end_matches('/').to_string());
            }
            let names = self.tree.names(&prefix, budget);
            budget -= names.len();
            for (name, is_folder) in names.into_iter().filter(|(name, _)| !name.starts_with('.')) {
                let key = format!("{prefix}{name}");
                if is_folder {
                    waiting.extend((!is_tileset).then(|| key + "/"));
                } else if is_container_name(&name)
                    && (self.tree.is_remote() || matches!(self.tree.file(&key), Ok(Some(_))))
                {
                    found.push(key);
                }
            }
        }
        found
            .sort_by_cached_key(|key| (archive3d::has_extension(key), key.matches('/').count(), key.clone()));
        found
    }

    /// `info` of the folder or of one inside it, without what links bring in from outside.
    pub fn info(&self, key: &str, job: &Job) -> Result<Option<Info>> {
        let Some(mut top) = self.tree.inside(key)? else { return Ok(None) };
        if !top.is_folder()? {
            return Ok(None);
        }
        if let Some(wrapper) = self.wrapper.as_ref().filter(|_| key.is_empty()) {
            top = top.join(wrapper)?;
        }
        let options = OpenOptions { root: self.root.clone().filter(|_| key.is_empty()), name_encoding: None };
        let (source, served) = (browse(&top, &options, job)?, self.tree.top.clone());
        let leads_out = move |entry: &Entry| {
            top.as_path().zip(served.as_path()).is_some_and(|(top, served)| {
                fs::canonicalize(top.join(&*entry.key)).is_ok_and(|real| !real.starts_with(served))
            })
        };
        let source = Overlay::hiding(source, leads_out, |_| Finding::note("link-left-out", "left out"));
        info::describe(&*source, job).map(Some)
    }
}
