//! A container that may be replaced while it is served, and one version of it.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use super::aside;
use crate::base::{Error, ErrorKind, Finding, Job, Key, Result, lock};
use crate::container::Source;
use crate::formats::listing::remember;
use crate::input::{Input, OpenOptions};
use crate::ops::info::{self, Info};
use crate::storage::{Location, Version};

/// How long a remote object is taken to be unchanged, unless a read from it fails.
const REMOTE_TRUST: Duration = Duration::from_secs(1);

/// One version of one file: an archive, or a loose file of a folder.
pub struct Edition {
    pub source: Arc<dyn Source>,
    pub location: Location,
    pub version: Version,
    seed: DefaultHasher,
    is_outdated: AtomicBool,
    asked: Mutex<Option<Instant>>,
    info: OnceLock<Result<Info>>,
}

impl Edition {
    /// `version` must have been taken before anything was read.
    pub fn new(source: Arc<dyn Source>, location: Location, version: Version) -> Arc<Self> {
        let mut seed = DefaultHasher::new();
        (location.to_string(), &version).hash(&mut seed);
        let (is_outdated, asked, info) = Default::default();
        Arc::new(Self { source, location, version, seed, is_outdated, asked, info })
    }

    /// Marks a remote version as just seen, so that it is not asked for again at once.
    pub fn just_seen(self: Arc<Self>) -> Arc<Self> {
        *lock(&self.asked) = Some(Instant::now());
        self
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

    pub fn info(&self, job: &Job) -> Result<Info> {
        remember(&self.info, || info::describe(&*self.source, job)).cloned()
    }
}

pub struct Archive {
    location: Location,
    options: OpenOptions,
    current: Mutex<Option<Arc<Edition>>>,
    /// Held while opening, so that a crowd of requests opens a new version once.
    opening: Mutex<()>,
}

impl Archive {
    pub fn new(location: Location, options: OpenOptions) -> Self {
        Self { location, options, current: Mutex::default(), opening: Mutex::default() }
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
            let source = self.open(job)?;
            for note in source.notes() {
                tell(Finding { message: format!("{}: {note}", self.location), key: None, ..note });
            }
            let edition = Edition::new(source, self.location.clone(), version);
            *lock(&self.current) = Some(edition.clone());
            Ok(Some(edition))
        })
    }

    fn open(&self, job: &Job) -> Result<Arc<dyn Source>> {
        let input = Input::open(&self.location, &self.options, None, job)?.into_files(&self.options, job)?;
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
        Ok(source)
    }
}
