//! Reading an Archive-3D's files, with a warning for each whose hash is not the manifest's.

use std::sync::{Arc, Mutex};

use super::Files;
use crate::base::{Error, Finding, Job, Key, Result, Severity, lock};
use crate::codec::digest::{Hasher, Hashing};
use crate::container::{Entry, Source, Stream, Visit, Wrapper, read_one_by_one, search, skip};
use crate::formats::archive3d::integrity::{self, Recorded};
use crate::formats::archive3d::{self, Manifest};

/// An error in an archive that does not stop this work.
pub fn as_warning(finding: Finding) -> Finding {
    Finding { severity: finding.severity.min(Severity::Warning), ..finding }
}

/// An archive has no tileset for `--root` to name. Its manifest, given as the input, stands for its folder.
pub(super) fn refuse_root(root: Option<&str>) -> Result<()> {
    match root {
        Some(name) if name != Key::MANIFEST.as_str() => Err(Error::usage(format!(
            "'{name}' cannot be the root: the input is an Archive-3D, not a tileset"
        ))),
        _ => Ok(()),
    }
}

pub(super) fn warnings(source: &dyn Source, manifest: &Manifest) -> Result<Vec<Finding>> {
    let all = [
        archive3d::expansion(source)?,
        manifest.version_warning(),
        integrity::foreign_algorithm(manifest),
        integrity::manifest_mismatch(manifest),
    ];
    Ok(all.into_iter().flatten().map(as_warning).collect())
}

/// An archive for the verbs that look into any container. They can list it even if its manifest is broken.
pub(super) fn browse(Files { source, root, .. }: Files, job: &Job) -> Result<Arc<dyn Source>> {
    refuse_root(root.as_deref())?;
    source.list(job)?;
    let (recorded, notes) = match Manifest::load(&*source) {
        Ok(manifest) => (Recorded::of(&manifest), warnings(&*source, &manifest)?),
        Err(error) if error.is_about_data() => {
            (None, vec![as_warning(Finding::from_error("manifest-invalid", &error))])
        }
        Err(error) => return Err(error),
    };
    HashChecked::over(source, recorded, notes, job)
}

/// Hands out decoded bytes, and gains a note for each file that is read to its end and has the wrong hash.
pub(super) struct HashChecked {
    inner: Arc<dyn Source>,
    entries: Vec<Entry>,
    recorded: Option<Arc<Recorded>>,
    notes: Arc<Mutex<Vec<Finding>>>,
}

impl HashChecked {
    pub fn over(
        inner: Arc<dyn Source>,
        recorded: Option<Recorded>,
        notes: Vec<Finding>,
        job: &Job,
    ) -> Result<Arc<dyn Source>> {
        let plain = |entry: &Entry| Entry::plain(entry.key.clone(), entry.size, entry.locator);
        let entries = inner.list(job)?.iter().map(plain).collect();
        Ok(Arc::new(Self { inner, entries, recorded: recorded.map(Arc::new), notes: Arc::new(notes.into()) }))
    }
}

impl Wrapper for HashChecked {
    fn inner(&self) -> &dyn Source {
        &*self.inner
    }

    fn own_entries(&self) -> Option<&[Entry]> {
        Some(&self.entries)
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        let listed = Wrapper::as_listed(self, entry);
        if listed.is_seekable() {
            return self.inner.stream_stored_from(&Entry { stored_size: entry.stored_size, ..listed }, start);
        }
        skip(Wrapper::stream_stored(self, entry)?, start)
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        read_one_by_one(self, entries, visit)
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        let stream = self.inner.stream(&Wrapper::as_listed(self, entry))?;
        let Some(recorded) = self.recorded.clone().filter(|recorded| recorded.has(&entry.key)) else {
            return Ok(stream);
        };
        let (key, notes) = (entry.key.clone(), self.notes.clone());
        let done = move |found: String| {
            let notes = &mut *lock(&notes);
            notes
                .extend(recorded.mismatch(&key, &found).map(as_warning).filter(|note| !notes.contains(note)));
        };
        // On the reader's own thread, so that a stream survives `fork`.
        Ok(Box::new(Hashing::new(stream, entry.size, Hasher::new(1)?, done)))
    }

    fn as_listed(&self, entry: &Entry) -> Entry {
        self.inner.entries().ok().and_then(|entries| search(entries, &entry.key)).unwrap_or(entry).clone()
    }

    fn own_notes(&self) -> Vec<Finding> {
        lock(&self.notes).clone()
    }
}
