//! What is served, and which entry a path names.

use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::time::Duration;

use super::aliases::Aliases;
use super::archive::{Archive, Edition, may_be_misfit};
use super::built::{Built, BuiltPath};
use super::check_cache::{Verdict, Verdicts};
use super::folder::Folder;
use super::options::ServeOptions;
use super::page::{VIEWER_PREFIX, cesium_build};
use super::shared::SharedWork;
use super::shown::{Nature, Shown};
use super::tasks::{Task, Tasks};
use super::verified::Verified;
use crate::base::text::printable;
use crate::base::{Error, ErrorKind, Finding, Job, Key, Result, Severity};
use crate::formats::Opened;
use crate::input::{Input, OpenOptions};
use crate::ops::build::is_built_name;
use crate::ops::info::Info;
use crate::storage::Location;
use crate::tileset::{Kind, SNIFF_BYTES, kind_within, uri};

/// One of the paths that are served.
pub enum Mount {
    Archive(Archive),
    Folder(Folder),
    /// A scan, a mesh or a glTF, which has no entries.
    Model(Location),
}

impl Mount {
    fn location(&self) -> &Location {
        match self {
            Self::Archive(archive) => &archive.location,
            Self::Folder(folder) => &folder.tree.top,
            Self::Model(location) => location,
        }
    }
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
    /// The checks of entries that are under way, if they are slow.
    pub inspections: SharedWork<Verdict>,
    pub infos: SharedWork<Info>,
    pub builds: Tasks<Built>,
    pub checks: Tasks<Verified>,
    pub aliases: Aliases,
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
        let (mut aliases, mut misfits) = (Aliases::default(), Vec::new());
        for location in paths {
            let (name, mount) = match mount(location, &options.open, &options.open, job) {
                Err(error) if options.open.root.is_some() && may_be_misfit(&error) => {
                    let without = OpenOptions { root: None, ..options.open.clone() };
                    let (name, mount) = mount(location, &without, &options.open, job)?;
                    // It may yet fit something in the folder.
                    let holds_more = |folder: &Folder| folder.list().iter().any(|it| !it.key.is_empty());
                    misfits.extend((!matches!(&mount, Mount::Folder(it) if holds_more(it))).then_some(error));
                    (name, mount)
                }
                mounted => mounted?,
            };
            aliases.add(mount.location(), &name);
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
        if misfits.len() == paths.len() {
            return Err(misfits.remove(0));
        }
        let (verdicts, inspections, infos, builds, checks) = Default::default();
        let (cors, job) = (options.cors, Job::new(Some(job.threads())));
        Ok(Self { mounts, cesium, cors, verdicts, inspections, infos, builds, checks, aliases, job, log })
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
            Mount::Model(_) => return Ok(None),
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

    /// The thing at a key of a mount, or with an empty key the mount itself.
    pub fn shown(&self, mount: &Mount, key: &str) -> Result<Option<Shown>> {
        self.look_up(mount, key, Folder::shown)
    }

    fn look_up(
        &self,
        mount: &Mount,
        key: &str,
        loose: fn(&Folder, &str) -> Result<Option<Shown>>,
    ) -> Result<Option<Shown>> {
        let packed = |archive: &Archive| {
            let mut edition = self.edition(archive)?;
            if edition.as_ref().is_some_and(|edition| edition.is_outdated(false)) {
                edition = self.edition(archive)?;
            }
            Ok(edition.map(Shown::packed))
        };
        match (mount, key) {
            (Mount::Archive(archive), "") => packed(archive),
            (Mount::Model(file), "") => Ok(file.version()?.map(|it| Shown::model(file.clone(), it, None))),
            (Mount::Folder(folder), key) => match folder.archive(key)? {
                // A tile may refer to any file, so only one that was given as a path is shown.
                Some((archive, "")) => Ok(packed(&archive)?.map(|it| match it.nature {
                    Nature::Tile => Shown { nature: Nature::Tileset, ..it },
                    _ => it,
                })),
                Some(_) => Ok(None),
                None => loose(folder, key),
            },
            _ => Ok(None),
        }
    }

    /// Starts to build a tileset of it, unless that has been done, or has failed and is not to be tried again.
    pub fn build(
        &self,
        shown: Shown,
        asset: Option<usize>,
        is_retried: impl FnOnce(&Error) -> bool,
    ) -> Result<Arc<Task<Built>>> {
        // Somebody may have cleared the temporary folder.
        let is_stale = |built: &Result<Built>| {
            built.as_ref().map_or_else(is_retried, |it| it.edition.is_outdated(false))
        };
        self.builds.get(shown.tags(asset), is_stale, &self.job, move |job| Built::new(&shown, asset, job))
    }

    /// What `rest` names in the tileset that is built of something in a mount. It waits for the building.
    pub fn locate_built(&self, mount: &Mount, rest: &str) -> Result<Option<Place>> {
        for BuiltPath { name, asset, key } in BuiltPath::all(rest) {
            let Some(shown) = self.look_up(mount, name, Folder::buildable)? else { continue };
            if shown.nature == Nature::Archive3d || shown.nature != Nature::Tileset && asset.is_none() {
                let task = self.build(shown, asset, |error| !error.is_about_data())?;
                // What cannot be built has no tiles, and only its root says why.
                let built = task
                    .wait(Duration::MAX)
                    .or_else(|it| if key == Key::TILESET { Err(it) } else { Ok(None) })?;
                return Ok(built.map(|built| Place { edition: built.edition.clone(), key, bare: None }));
            }
        }
        Ok(None)
    }

    pub fn has_archive(&self, path: &str) -> bool {
        let Ok(path) = Key::new(path) else { return false };
        let mut places =
            self.candidates(&path).filter_map(|(mount, rest)| self.locate(mount, rest, &path).ok()?);
        places.any(|place| place.bare.is_some())
    }
}

/// `inner` is for what lies in a folder.
fn mount(
    location: &Location,
    options: &OpenOptions,
    inner: &OpenOptions,
    job: &Job,
) -> Result<(String, Mount)> {
    let folder = |folder: &Location, options: &OpenOptions| {
        let opened = Mount::Folder(Folder::open(folder, options, inner, job)?);
        // `.` and `..` have a name only once they are resolved.
        let real = folder.as_path().filter(|path| path.file_name().is_none()).map(Path::canonicalize);
        Ok((
            real.transpose()?.map_or_else(|| folder.file_name(), |real| Location::Path(real).file_name()),
            opened,
        ))
    };
    if let Some(around) = location.folder_around() {
        let Some(file) = location.open_unless_folder()? else { return folder(location, options) };
        if kind_within(&file.read_up_to(0, SNIFF_BYTES as u64)?) == Kind::Json
            && !is_built_name(&location.file_name())
        {
            let root = options.root.clone().or(Some(location.file_name()).filter(|it| *it != *Key::MANIFEST));
            return folder(&around, &OpenOptions { root, ..options.clone() });
        }
    }
    // The process may change its folder while it serves.
    let fixed = location.as_path().map(std::path::absolute).transpose()?;
    let fixed = fixed.map_or_else(|| location.clone(), Location::Path);
    let is_model =
        || Opened::new(&fixed).and_then(|it| Input::of_asset(&it, job)).is_ok_and(|it| it.is_some());
    let archive = Archive::new(fixed.clone(), options.clone());
    match archive.edition(job, |note| job.note(note)) {
        Ok(Some(_)) => Ok((location.file_name(), Mount::Archive(archive))),
        Ok(None) => Err(Error::new(ErrorKind::NotFound, "it does not exist").in_file(location)),
        Err(error) if error.is_about_data() && is_model() => Ok((location.file_name(), Mount::Model(fixed))),
        Err(error) => Err(error),
    }
}
