//! What a walk does with references when its files are about to be copied to another place.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::copy_faults::is_inherited;
use super::sampling::{Sampler, Sampling};
use super::size_limits::require_parsable;
use super::uri::{self, Target};
use super::walk::{Address, Follow, Link, Unresolved, Visitor};
use super::{Role, Scan};
use crate::base::{Context, Finding, Job, Key, Result, Severity};
use crate::container::{Entry, Source};
use crate::formats::ReadOptions;
use crate::formats::zip::ZipSource;
use crate::formats::zip::directory::Directory;
use crate::storage::{Blob, Location};

/// Each open archive holds a file descriptor.
const MAX_OPEN_ARCHIVES: usize = 32;

/// A visitor that fails for any reference that would not work in the copy.
pub struct CopyPolicy<'a> {
    source: &'a dyn Source,
    location: &'a Location,
    job: &'a Job,
    /// The archives that lie in the container and that references reach into.
    pub archives: BTreeMap<Key, Entry>,
    /// The URI of the first absolute reference that was met, without its query, and the file that holds it.
    pub absolute: Option<(String, String)>,
    open: HashMap<Key, Arc<dyn Source>>,
    warned: Vec<&'static str>,
    sampler: Option<Sampler<'a>>,
}

/// The walker's own rule: an error ends the walk.
struct Strict;
impl Visitor for Strict {}

impl<'a> CopyPolicy<'a> {
    pub fn new(
        source: &'a dyn Source,
        location: &'a Location,
        sampling: Option<&'a Sampling>,
        job: &'a Job,
    ) -> Self {
        Self {
            source,
            location,
            job,
            archives: BTreeMap::new(),
            absolute: None,
            open: HashMap::new(),
            warned: Vec::new(),
            sampler: sampling.map(Sampler::new),
        }
    }

    /// Passes on the first finding of each code.
    pub fn warn(&mut self, finding: Finding) {
        if !self.warned.contains(&finding.code) {
            self.warned.push(finding.code);
            self.job.note(Finding { severity: Severity::Warning, ..finding });
        }
    }

    fn open(&self, entry: &Entry) -> Result<Arc<dyn Source>> {
        let on_disk = self.location.join(&entry.key).and_then(|file| file.open());
        let blob: Arc<dyn Blob> = match on_disk.ok().filter(|blob| blob.size() == entry.size) {
            Some(blob) => blob,
            None => Arc::new(require_parsable(entry).and_then(|()| self.source.read(entry))?),
        };
        Ok(Arc::new(ZipSource::open(blob.clone(), &Directory::find(&*blob)?, &ReadOptions::default())?))
    }
}

impl Visitor for CopyPolicy<'_> {
    fn file(&mut self, link: &Link, file: &Address, entry: &Entry) -> Result<Follow> {
        // The copy does not look inside a linked archive.
        let sampler = self.sampler.as_mut().filter(|_| link.role == Role::Content && file.archive.is_none());
        Ok(if sampler.map_or(Ok(false), |it| it.passes(entry))? { Follow::Skip } else { Follow::Read })
    }

    fn scanned(&mut self, file: &Address, scan: &Scan) -> Result<()> {
        self.sampler.as_mut().filter(|_| file.archive.is_none()).map_or(Ok(()), |it| it.add(&file.key, scan))
    }

    fn archive(&mut self, _: &Link, path: &str) -> Result<Option<Arc<dyn Source>>> {
        let Ok(key) = Key::new(path) else { return Ok(None) };
        if !self.open.contains_key(&key) {
            let Some(entry) = self.source.find(&key)? else { return Ok(None) };
            if self.open.len() == MAX_OPEN_ARCHIVES {
                self.open.clear();
            }
            self.open.insert(key.clone(), self.open(&entry).in_entry(&key)?);
            self.archives.insert(key.clone(), entry);
        }
        Ok(self.open.get(&key).cloned())
    }

    fn unresolved(&mut self, link: &Link, why: &Unresolved) -> Result<()> {
        let mut finding = why.finding(link);
        if matches!(why, Unresolved::Elsewhere(Target::Absolute)) && self.absolute.is_none() {
            let (uri, referrer) = (finding.key.clone(), finding.referrer.clone());
            self.absolute = Some((uri.unwrap_or_default(), referrer.unwrap_or_default()));
        }
        if let Unresolved::Elsewhere(Target::Archive { archive, .. }) = why
            && !uri::beneath("", archive).starts_with("../")
        {
            finding.message = "that archive is missing; add it, or remove the reference".into();
        } else if finding.code == "reference-outside" {
            finding.message = "it lies outside the input, so the reference to it would break in the output; \
                give a folder that holds both as the input"
                .into();
        }
        self.finding(finding)
    }

    fn finding(&mut self, finding: Finding) -> Result<()> {
        let is_allowed = finding.code == "reference-missing" && self.source.doubts().may_lack_files;
        if is_allowed || is_inherited(&finding) {
            self.warn(finding);
            return Ok(());
        }
        Strict.finding(finding)
    }
}
