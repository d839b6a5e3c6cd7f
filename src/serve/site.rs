//! What is served, and which entry a path names.

use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;

use super::archive::{Archive, Edition};
use super::check_cache::Verdicts;
use super::folder::Folder;
use super::options::ServeOptions;
use super::page::{VIEWER_PREFIX, cesium_build};
use crate::base::text::printable;
use crate::base::{Error, ErrorKind, Finding, Job, Key, Result, Severity};
use crate::input::OpenOptions;
use crate::storage::Location;
use crate::tileset::{Kind, SNIFF_BYTES, kind_within, uri};

/// One of the paths that are served.
pub enum Mount {
    Archive(Archive),
    Folder(Folder),
}

/// An entry that may or may not exist.
pub struct Place {
    pub edition: Arc<Edition>,
    pub key: Key,
    /// The path, if it ends at the archive's name: see `adapt::prefix_at`.
    pub bare: Option<Key>,
}

#[derive(Clone)]
pub struct Log(pub SyncSender<String>);

impl Log {
    pub fn write(&self, line: &str) {
        self.0.try_send(printable(line).into_owned()).ok();
    }
}

pub struct Site {
    /// In the order given.
    pub mounts: Vec<(String, Mount)>,
    pub cesium: Option<Folder>,
    pub cors: bool,
    pub verdicts: Arc<Verdicts>,
    /// For work that requests start. It is cancelled when the server stops.
    pub job: Job,
    pub log: Log,
}

impl Site {
    pub fn open(paths: &[Location], options: &ServeOptions, log: Log, job: &Job) -> Result<Self> {
        if paths.is_empty() {
            return Err(Error::usage("give at least one path to serve"));
        }
        let cesium = options
            .cesium
            .as_deref()
            .map(|path| Folder::plain(&Location::Path(cesium_build(path)?)))
            .transpose()?;
        let mut mounts: Vec<(String, Mount)> = Vec::new();
        for location in paths {
            let (name, mount) = mount(location, &options.open, job)?;
            if let Some(at) = mounts.iter().position(|(taken, _)| *taken == name) {
                let other = &paths[at];
                return Err(Error::usage(format!(
                    "{other} and {location} would both be served at /{name}/; rename one, or serve a folder that holds both"
                )));
            }
            if name == VIEWER_PREFIX || !Key::new(&name).is_ok_and(|key| *key == name) {
                return Err(
                    Error::usage(format!("it cannot be served under the name '{name}'")).in_file(location)
                );
            }
            mounts.push((name, mount));
        }
        let (verdicts, job) = (Arc::default(), Job::new(Some(job.threads())));
        Ok(Self { mounts, cesium, cors: options.cors, verdicts, job, log })
    }

    /// The mounts that a path may lead into, best first: the one that it starts with, and the only one if so.
    pub fn candidates<'a>(&'a self, path: &'a str) -> impl Iterator<Item = (&'a Mount, &'a str)> {
        let (first, rest) = path.split_once('/').unwrap_or((path, ""));
        let named = self.mounts.iter().find(|(name, _)| name == first).map(|(_, mount)| (mount, rest));
        let only = self.mounts.first().filter(|_| self.mounts.len() == 1).map(|(_, mount)| (mount, path));
        named.into_iter().chain(only)
    }

    pub fn edition(&self, archive: &Archive) -> Result<Option<Arc<Edition>>> {
        let log_note = |note: Finding| {
            if note.severity > Severity::Note {
                self.log.write(&format!("{}: {note}", note.severity));
            }
        };
        archive.edition(&self.job, log_note)
    }

    /// What `rest`, which is the end of `path`, names in a mount.
    pub fn locate(&self, mount: &Mount, rest: &str, path: &Key) -> Result<Option<Place>> {
        let enter = |archive: &Archive, rest: &str| {
            let key = if rest.is_empty() { Ok(Key::TILESET) } else { Key::new(rest) };
            let (Ok(key), bare) = (key, rest.is_empty().then(|| path.clone())) else { return Ok(None) };
            Ok(self.edition(archive)?.map(|edition| Place { edition, key, bare }))
        };
        let folder = match mount {
            Mount::Archive(archive) => return enter(archive, rest),
            Mount::Folder(folder) => folder,
        };
        let is_bare = uri::is_archive_name(path);
        if let Some((archive, rest)) = folder.archive(rest)?.filter(|(_, rest)| is_bare || !rest.is_empty()) {
            return enter(&archive, rest);
        }
        // An archive may have been unpacked into a folder of the same name.
        let key = if is_bare { Key::new(&format!("{rest}/{}", Key::TILESET)) } else { Key::new(rest) };
        let file = key.map_or(Ok(None), |key| folder.file(&key))?;
        Ok(file.map(|(edition, key)| Place { edition, key, bare: is_bare.then(|| path.clone()) }))
    }

    pub fn has_archive(&self, path: &str) -> bool {
        let Ok(path) = Key::new(path) else { return false };
        let mut places =
            self.candidates(&path).filter_map(|(mount, rest)| self.locate(mount, rest, &path).ok()?);
        places.any(|place| place.bare.is_some())
    }
}

fn mount(location: &Location, options: &OpenOptions, job: &Job) -> Result<(String, Mount)> {
    let folder = |folder: &Location, options: &OpenOptions| {
        let opened = Mount::Folder(Folder::open(folder, options, job)?);
        // `.` and `..` have a name only once they are resolved.
        let real = folder.as_path().filter(|path| path.file_name().is_none()).map(Path::canonicalize);
        Ok((
            real.transpose()?.map_or_else(|| folder.file_name(), |real| Location::Path(real).file_name()),
            opened,
        ))
    };
    if let Some(around) = location.folder_around() {
        let Some(file) = location.open_unless_folder()? else { return folder(location, options) };
        if kind_within(&file.read_up_to(0, SNIFF_BYTES as u64)?) == Kind::Json {
            let root = options.root.clone().or(Some(location.file_name()));
            return folder(&around, &OpenOptions { root, ..options.clone() });
        }
    }
    // The process may change its folder while it serves.
    let fixed = location.as_path().map(std::path::absolute).transpose()?;
    let archive = Archive::new(fixed.map_or_else(|| location.clone(), Location::Path), options.clone());
    match archive.edition(job, |note| job.note(note))? {
        Some(_) => Ok((location.file_name(), Mount::Archive(archive))),
        None => Err(Error::new(ErrorKind::NotFound, "it does not exist").in_file(location)),
    }
}
