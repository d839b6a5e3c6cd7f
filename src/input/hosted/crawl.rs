//! The walk that downloads a whole tileset, and notes what it could not have.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use super::addresses::Parts;
use super::mirror::Mirror;
use crate::base::{Error, ErrorKind, Finding, Job, Key, Result, Severity, text};
use crate::container::{Entry, Source};
use crate::formats::ReadOptions;
use crate::formats::zip::ZipSource;
use crate::formats::zip::directory::Directory;
use crate::storage::Blob;
use crate::tileset::Role;
use crate::tileset::uri::{self, Target};
use crate::tileset::walk::{self, Address, Follow, Link, Options, Unresolved, Visitor};

/// Faults of a file that may hide what it refers to.
const HIDING: [&str; 7] = [
    "entry-damaged",
    "glb-invalid",
    "gzip-damaged",
    "json-invalid",
    "limit-exceeded",
    "root-invalid",
    "subtree-invalid",
];
/// A walk that is bound to fail stops once it has this many files to name.
const ENOUGH_MISSING: usize = 100;

struct Crawler<'a> {
    mirror: &'a Mirror,
    is_strict: bool,
    /// By path: why, and what refers to it.
    missing: BTreeMap<String, (Error, String)>,
    other_hosts: BTreeSet<String>,
    notes: Vec<Finding>,
    /// `None` for one that is missing or damaged.
    archives: HashMap<Key, Option<Arc<dyn Source>>>,
}

/// Gives warnings. If `is_strict`, a file that cannot be had or followed is an error instead.
pub fn crawl(mirror: &Mirror, is_strict: bool, job: &Job) -> Result<Vec<Finding>> {
    let (missing, other_hosts, notes, archives) = Default::default();
    let mut crawler = Crawler { mirror, is_strict, missing, other_hosts, notes, archives };
    walk::walk(mirror, &Key::TILESET, Options::default(), job, &mut crawler)?;
    if is_strict {
        crawler.require_all()?;
    }
    let Crawler { missing, other_hosts, mut notes, .. } = crawler;
    notes.extend(missing.into_iter().map(|(path, (why, referrer))| {
        let message = format!("it is missing, and the reference to it is kept: {}", why.cause());
        Finding::warning("reference-missing", message).at(path).referred_by(referrer)
    }));
    if !other_hosts.is_empty() {
        let message = format!("what lies on other hosts was not fetched: {}", text::some_of(other_hosts));
        notes.push(Finding::warning("reference-absolute", message));
    }
    Ok(notes)
}

impl Crawler<'_> {
    fn require_all(&self) -> Result<()> {
        let Some((path, (why, referrer))) = self.missing.first_key_value() else { return Ok(()) };
        let others = match self.missing.len() {
            1 => String::new(),
            _ => format!("; also missing: {}", text::some_of(self.missing.keys().skip(1))),
        };
        let cause =
            format!("{} (referred to by '{referrer}'){others}; --allow-missing goes on without", why.cause());
        Err(Error::new(why.kind(), cause).in_entry(path))
    }
}

impl Visitor for Crawler<'_> {
    fn file(&mut self, link: &Link, file: &Address, _: &Entry) -> Result<Follow> {
        let is_leaf =
            file.archive.is_none() && matches!(self.mirror.known(&file.key), Some(Ok(it)) if !it.may_refer);
        Ok(if is_leaf && link.role != Role::Subtree && link.referrer.is_some() {
            Follow::Skip
        } else {
            Follow::Read
        })
    }

    /// A linked archive is downloaded whole, and looked into for the archives that it links in turn.
    fn archive(&mut self, _: &Link, path: &str) -> Result<Option<Arc<dyn Source>>> {
        let Ok(key) = Key::new(path) else { return Ok(None) };
        if !self.archives.contains_key(&key) {
            let open = |blob: Arc<dyn Blob>| -> Result<Arc<dyn Source>> {
                Ok(Arc::new(ZipSource::open(
                    blob.clone(),
                    &Directory::find(&*blob)?,
                    &ReadOptions::default(),
                )?))
            };
            let file = self.mirror.get(&key)?.map(|file| self.mirror.journal.part(file.original));
            self.archives.insert(key.clone(), file.and_then(|blob| open(blob).ok()));
        }
        Ok(self.archives[&key].clone())
    }

    fn unresolved(&mut self, link: &Link, why: &Unresolved) -> Result<()> {
        let path = match why {
            // What an archive lacks, it lacks on the host too.
            Unresolved::Missing(file) if file.archive.is_some() => return Ok(()),
            Unresolved::Missing(file) => file.key.as_str(),
            Unresolved::Elsewhere(Target::Archive { archive, .. }) => archive,
            Unresolved::Elsewhere(Target::Absolute) => {
                self.other_hosts.insert(crate::storage::without_secrets(uri::path_of(&link.uri)));
                return Ok(());
            }
            Unresolved::Elsewhere(_) if link.uri.trim().is_empty() || link.role == Role::Extension => {
                return Ok(());
            }
            Unresolved::Elsewhere(_) => uri::path_of(&link.uri),
        };
        let why = match Key::new(path).ok().and_then(|key| self.mirror.known(&key)) {
            Some(Ok(_)) => return Ok(()),
            Some(Err(why)) => why,
            None => Error::new(ErrorKind::NotFound, "the reference cannot name a file"),
        };
        let referrer = link.referrer.as_ref().map(|it| Parts::shown(&it.key)).unwrap_or_default();
        self.missing.entry(Parts::shown(path)).or_insert((why, referrer));
        if self.is_strict && self.missing.len() >= ENOUGH_MISSING { self.require_all() } else { Ok(()) }
    }

    fn finding(&mut self, finding: Finding) -> Result<()> {
        if !hides_references(&finding) {
            return Ok(());
        }
        let shown = |key: &Option<String>| key.as_deref().map(Parts::shown);
        let finding = Finding { key: shown(&finding.key), referrer: shown(&finding.referrer), ..finding };
        if self.is_strict {
            return walk::fail_on_error(finding);
        }
        self.notes.push(Finding { severity: Severity::Warning, ..finding });
        Ok(())
    }
}

fn hides_references(finding: &Finding) -> bool {
    finding.severity == Severity::Error && HIDING.contains(&finding.code)
}
