//! Opening an Archive-3D. A hash that does not match is a warning here, and the archive still loads.

use std::sync::{Arc, Mutex};

use super::{Files, Input, OpenOptions, Profile};
use crate::base::{Error, Finding, Job, Key, Result, Severity, lock};
use crate::codec::digest::{Hasher, Hashing};
use crate::container::{Entry, Format, Source, Stream, Visit, Wrapper, read_one_by_one, search, skip};
use crate::formats::archive3d::integrity::{self, Recorded};
use crate::formats::archive3d::{self, Manifest};
use crate::formats::target;
use crate::storage::Location;

/// An archive or its unpacked folder, with a manifest that is safe to follow.
pub struct Archive {
    pub source: Arc<dyn Source>,
    pub location: Location,
    pub manifest: Manifest,
}

impl Archive {
    /// `output` is kept out of the listing of a folder.
    pub fn open(
        location: &Location,
        options: &OpenOptions,
        output: Option<&Location>,
        job: &Job,
    ) -> Result<Self> {
        Self::of(Input::open(location, options, output, job)?.into_files(options, job)?, job)
    }

    pub fn of(Files { source, opened, profile, root, .. }: Files, job: &Job) -> Result<Self> {
        let refuse = |cause: String| Err(Error::unsupported(cause).in_file(source.name()));
        match source.format() {
            Format::A3D | Format::A3DZ => {
                return refuse("it is an A3D model, which only shares the extension of an Archive-3D".into());
            }
            other if target::for_archive3d(other).is_none() => {
                return refuse(format!("it is not an Archive-3D: its format is {other}"));
            }
            _ => source.list(job)?,
        };
        let manifest = Manifest::load(&*source)?;
        if profile != Profile::Archive3d {
            return refuse(
                "it is not an Archive-3D: its manifest.json lacks container_version and data_entries".into(),
            );
        }
        refuse_root(root.as_deref())?;
        Ok(Self { source, location: opened.location, manifest })
    }

    /// Tells the job what a reader should hear of, short of hashing the files.
    pub fn warn(&self, job: &Job) -> Result<()> {
        job.note_all(warnings(&*self.source, &self.manifest)?);
        Ok(())
    }

    /// For reading entries from. `mismatches` are those of every file; without them, each is hashed as it is read.
    pub fn into_reader(
        self,
        mismatches: Option<Vec<Finding>>,
        job: &Job,
    ) -> Result<(Arc<dyn Source>, Manifest)> {
        let mut notes = warnings(&*self.source, &self.manifest)?;
        let recorded = Recorded::of(&self.manifest).filter(|_| mismatches.is_none());
        let absent = archive3d::check::check(&self.manifest, self.source.entries()?).into_iter();
        let absent = absent.filter(|finding| finding.code == "file-missing");
        notes.extend(absent.chain(mismatches.into_iter().flatten()).map(as_warning));
        Ok((HashChecked::over(self.source, recorded, notes, job)?, self.manifest))
    }
}

/// An error in an archive that does not stop this work.
pub fn as_warning(finding: Finding) -> Finding {
    Finding { severity: finding.severity.min(Severity::Warning), ..finding }
}

/// An archive has no tileset for `--root` to name. Its manifest, given as the input, stands for its folder.
fn refuse_root(root: Option<&str>) -> Result<()> {
    match root {
        Some(name) if name != Key::MANIFEST.as_str() => Err(Error::usage(format!(
            "'{name}' cannot be the root: the input is an Archive-3D, not a tileset"
        ))),
        _ => Ok(()),
    }
}

fn warnings(source: &dyn Source, manifest: &Manifest) -> Result<Vec<Finding>> {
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
struct HashChecked {
    inner: Arc<dyn Source>,
    entries: Vec<Entry>,
    recorded: Option<Arc<Recorded>>,
    notes: Arc<Mutex<Vec<Finding>>>,
}

impl HashChecked {
    fn over(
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
