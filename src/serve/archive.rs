//! A container that may be replaced while it is served, and one version of it.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::aside;
use crate::base::{Error, ErrorKind, Finding, Job, Key, Result, lock};
use crate::container::Source;
use crate::input::{Input, OpenOptions, Profile};
use crate::storage::{Location, Version};

/// How long a remote object is taken to be unchanged, unless a read from it fails.
const REMOTE_TRUST: Duration = Duration::from_secs(1);

/// One version of one file: an archive, or a loose file of a folder.
pub struct Edition {
    pub source: Arc<dyn Source>,
    pub location: Location,
    pub version: Version,
    pub profile: Profile,
    /// What it was opened with.
    pub options: OpenOptions,
    seed: DefaultHasher,
    is_outdated: AtomicBool,
    asked: Mutex<Option<Instant>>,
}

impl Edition {
    /// `version` must have been taken before anything was read.
    pub fn new(source: Arc<dyn Source>, location: Location, version: Version) -> Self {
        let mut seed = DefaultHasher::new();
        (location.to_string(), &version).hash(&mut seed);
        let (is_outdated, asked, options) = Default::default();
        Self { source, location, version, profile: Profile::Tileset, options, seed, is_outdated, asked }
    }

    /// Marks a remote version as just seen, so that it is not asked for again at once.
    pub fn just_seen(self) -> Arc<Self> {
        *lock(&self.asked) = Some(Instant::now());
        Arc::new(self)
    }

    /// Tells this version of an entry from every other entry and version.
    pub fn tag(&self, key: &[u8]) -> u64 {
        let mut hasher = self.seed.clone();
        key.hash(&mut hasher);
        hasher.finish()
    }

    /// Whether what has been read so far may be out of date, or torn by a writer. Ask after reading.
    pub fn is_outdated(&self, a_read_failed: bool) -> bool {
        let is_remote = self.location.as_path().is_none();
        let is_due = || {
            let mut asked = lock(&self.asked);
            let is_due = asked.is_none_or(|then| then.elapsed() > REMOTE_TRUST);
            if is_due {
                *asked = Some(Instant::now());
            }
            is_due
        };
        if (!is_remote || a_read_failed || is_due())
            && aside(is_remote, || self.location.version())
                .is_ok_and(|now| now.as_ref() != Some(&self.version))
        {
            self.is_outdated.store(true, Relaxed);
        }
        self.is_outdated.load(Relaxed)
    }
}

pub struct Archive {
    pub location: Location,
    options: OpenOptions,
    /// Whether it is opened without `options.root` if that does not fit.
    is_root_optional: bool,
    current: Mutex<Option<Arc<Edition>>>,
    /// Held while opening, so that a crowd of requests opens a new version once.
    opening: Mutex<()>,
}

impl Archive {
    pub fn new(location: Location, options: OpenOptions) -> Self {
        Self {
            location,
            options,
            is_root_optional: false,
            current: Mutex::default(),
            opening: Mutex::default(),
        }
    }

    /// One of a folder's archives, which `--root` may or may not be meant for.
    pub fn in_folder(location: Location, options: OpenOptions) -> Self {
        Self { is_root_optional: true, ..Self::new(location, options) }
    }

    /// The latest version that is known, or `None` if the file is gone. Opening one passes its notes to `tell`.
    pub fn edition(&self, job: &Job, tell: impl Fn(Finding)) -> Result<Option<Arc<Edition>>> {
        let usable = || {
            let edition = lock(&self.current).clone()?;
            // SQLite opens more connections by path, so a package must not be read once it is replaced.
            let is_package = edition.source.format().capabilities.is_database;
            let is_outdated =
                if is_package { edition.is_outdated(false) } else { edition.is_outdated.load(Relaxed) };
            (!is_outdated).then_some(edition)
        };
        if let Some(edition) = usable() {
            return Ok(Some(edition));
        }
        aside(true, || {
            let _alone = lock(&self.opening);
            if let Some(edition) = usable() {
                return Ok(Some(edition));
            }
            drop(lock(&self.current).take());
            let Some(version) = self.location.version()? else { return Ok(None) };
            let edition = Arc::new(match self.open(&self.options, &version, job) {
                Err(error)
                    if self.is_root_optional && self.options.root.is_some() && may_be_misfit(&error) =>
                {
                    self.open(&OpenOptions { root: None, ..self.options.clone() }, &version, job)
                }
                opened => opened,
            }?);
            for note in edition.source.notes() {
                tell(Finding { message: format!("{}: {note}", self.location), key: None, ..note });
            }
            *lock(&self.current) = Some(edition.clone());
            Ok(Some(edition))
        })
    }

    fn open(&self, options: &OpenOptions, version: &Version, job: &Job) -> Result<Edition> {
        if crate::input::hosted::is_named_as_root(&self.location) {
            let cause = "not a container: it is JSON; convert a hosted tileset, and serve the result";
            return Err(Error::invalid(cause).in_file(&self.location));
        }
        let input = Input::open(&self.location, options, None, job)?.into_files(options, job)?;
        // A JSON file would stand for the folder around it.
        if *input.location() != self.location {
            return Err(Error::invalid("not a container: it is JSON").in_file(&self.location));
        }
        let source = match input.rooted(false, job) {
            // Damage met in the search for a root must not hide the sound entries.
            Err(error) if input.root.is_none() && error.kind() == ErrorKind::Invalid => input.source,
            rooted => rooted?,
        };
        // The first miss audits the whole index. Have it now, and not on a worker.
        if !source.is_remote() {
            source.find(&Key::new("@absent")?).ok();
        }
        let edition = Edition::new(source, self.location.clone(), version.clone());
        Ok(Edition { profile: input.profile, options: options.clone(), ..edition })
    }
}

/// Whether opening may have failed only because `--root` is meant for something else.
pub fn may_be_misfit(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::MissingKey | ErrorKind::Invalid | ErrorKind::Usage)
}
