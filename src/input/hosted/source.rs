//! A hosted tileset as verbs see it. It is downloaded when it is first listed.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::mirror::{Mirror, entry_at};
use super::{crawl, fetch, naming};
use crate::base::{Context, Error, ErrorKind, Finding, Job, Key, Result, limits, lock, text, waiting};
use crate::codec::{digest, gzip};
use crate::container::{Doubts, Entry, Format, Matters, Source, Stream, search};
use crate::formats::ReadOptions;
use crate::formats::gltf::is_gltf;
use crate::storage::{Blob, Journal, Location};
use crate::tileset::{Kind, kind_within};

pub struct Hosted {
    mirror: Mirror,
    /// Whether the verb reports missing and damaged files itself.
    is_checked: bool,
    of_resuming: Option<Finding>,
    listing: OnceLock<(Vec<Entry>, Vec<Finding>)>,
}

impl Hosted {
    /// Fetches the root. `None` if the location is not on a web host, or is a glTF, or no JSON.
    pub fn open(location: &Location, reader: &ReadOptions, job: &Job) -> Result<Option<Self>> {
        let Some(host) = location.host() else { return Ok(None) };
        let root = fetch::root(&host).in_file(location)?;
        let is_other = !fetch::is_named_as_root(location) && kind_within(&root) != Kind::Json;
        if is_other || gzip::remove_layer(root.clone(), limits::DOCUMENT).is_ok_and(|json| is_gltf(&json)) {
            return Ok(None);
        }
        let resume = host.access.resume;
        let mut journal =
            Journal::open(journal_path(location, reader.output.as_deref(), resume), resume, job)?;
        // Its name in the journal is its digest, so another version of the tileset is not taken for this one.
        let (name, count) = (digest::sha256(&root), journal.earlier_count());
        let (extent, message) = match journal.earlier(&name) {
            Some(extent) => (extent, "going on from what an earlier run downloaded"),
            None => {
                journal.clear()?;
                let extent = journal.add(&name, &mut &root[..], root.len() as u64)?;
                (extent, "the root has changed since an earlier run, so all is downloaded again")
            }
        };
        drop(root);
        let mirror = Mirror::new(location.to_string(), host, journal, extent, job).in_file(location)?;
        let of_resuming = (count > 0).then(|| Finding::note("download-resumed", message));
        Ok(Some(Self { mirror, is_checked: reader.faults.is_some(), of_resuming, listing: OnceLock::new() }))
    }

    /// Downloads only the files that `work` looks up, and has no others from then on.
    ///
    /// The keys that `work` sees are provisional. So it is for the caller to do it again, and meet its faults then.
    pub fn fetch_for(&self, work: impl FnOnce(&dyn Source, &Job) -> Result<()>, job: &Job) -> Result<()> {
        let walk = || match work(&self.mirror, &job.alias()) {
            Err(error) if !error.is_about_data() && error.kind() != ErrorKind::Usage => Err(error),
            _ => lock(&self.mirror.failure).clone().map_or(Ok(Vec::new()), Err),
        };
        self.download(walk, job).map(drop)
    }

    fn download(&self, walk: impl FnOnce() -> Result<Vec<Finding>>, job: &Job) -> Result<&[Entry]> {
        let (mirror, resume) = (&self.mirror, self.mirror.host.access.resume);
        lock(&mirror.failure).take();
        let listing = walk().and_then(|warnings| {
            let (entries, notes) = naming::settle(mirror, job)?;
            Ok((entries, if self.is_checked { Vec::new() } else { [notes, warnings].concat() }))
        });
        let listing = listing.in_file(mirror.name()).map_err(|error| self.keep_after(error, job))?;
        mirror.journal.keep(resume);
        Ok(&self.listing.get_or_init(|| listing).0)
    }

    /// Keeps the download if trying again may help, and says so.
    fn keep_after(&self, error: Error, job: &Job) -> Error {
        let may_pass = matches!(error.kind(), ErrorKind::Io | ErrorKind::Interrupted | ErrorKind::Permission);
        let journal = &self.mirror.journal;
        let has_any = self.mirror.count().is_ok_and(|count| count > 1) || journal.earlier_count() > 1;
        let is_kept = has_any && (may_pass || self.mirror.host.access.resume);
        if let Some(path) = journal.keep(is_kept).filter(|_| is_kept) {
            let (size, path) = (text::size(journal.size()), path.display());
            let message = format!("the {size} downloaded so far are in {path}; --resume goes on from there");
            job.note(Finding::note("download-kept", message));
        }
        error
    }
}

/// Beside a local output. Without one, in the temporary folder, but only for a user who means to resume.
fn journal_path(location: &Location, output: Option<&Path>, resume: bool) -> Option<PathBuf> {
    let output = output.and_then(|path| std::path::absolute(path).ok());
    // That name stands for its folder, which must hold nothing but the output.
    let skipped = 1 + usize::from(output.as_ref().is_some_and(|path| path.ends_with(&*Key::TILESET)));
    let beside = output.as_ref().and_then(|path| path.ancestors().skip(skipped).find(|it| it.is_dir()));
    let folder = beside.map(PathBuf::from).or_else(|| resume.then(std::env::temp_dir))?;
    let name = digest::sha256(format!("{location}\0{output:?}").as_bytes());
    Some(folder.join(format!(".tilecask-download-{name:.16}")))
}

impl Source for Hosted {
    fn name(&self) -> &str {
        self.mirror.name()
    }

    fn format(&self) -> Format {
        self.mirror.format()
    }

    fn entries(&self) -> Result<&[Entry]> {
        if let Some((entries, _)) = self.listing.get() {
            return Ok(entries);
        }
        let job = Job::default();
        job.supervise(|| self.list(&job), || waiting::check().unwrap_or_else(|_| job.cancel()))
    }

    fn list(&self, job: &Job) -> Result<&[Entry]> {
        if let Some((entries, _)) = self.listing.get() {
            return Ok(entries);
        }
        let is_strict = !self.is_checked && !self.mirror.host.access.allow_missing;
        self.download(|| crawl::crawl(&self.mirror, is_strict, job), job)
    }

    /// One file is fetched by itself, unless its key or its references depend on the rest.
    fn fetch(&self, key: &Key) -> Result<Option<(Entry, Option<Vec<u8>>)>> {
        if self.listing.get().is_none()
            && let Some(file) = self.mirror.peek(key)?.filter(|it| it.provisional == it.original)
        {
            return Ok(Some((entry_at(key.clone(), file.original), None)));
        }
        Ok(search(self.entries()?, key).map(|entry| (entry.clone(), None)))
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        self.mirror.stream_stored(entry)
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        self.mirror.stream_stored_from(entry, start)
    }

    /// It comes after a writer's last read, so the download has served its purpose.
    fn require_unchanged(&self, _: Matters<'_>, _: &Job) -> Result<()> {
        self.mirror.journal.keep(false);
        Ok(())
    }

    fn doubts(&self) -> Doubts {
        self.mirror.doubts()
    }

    fn notes(&self) -> Vec<Finding> {
        let later = self.listing.get().into_iter().flat_map(|(_, notes)| notes);
        self.of_resuming.iter().chain(later).cloned().collect()
    }
}
