//! The one way to write a container. It admits the entries, writes them, reads them back and publishes.

use std::sync::Arc;

use super::encode::{Encoder, Prepared};
use super::ledger::Ledger;
use super::transform::{Body, PackageRules, Reopen, Transform};
use super::{Output, Part, Report, copy, read_back};
use crate::base::limits::{self, KIB};
use crate::base::{Context, Error, Finding, Job, Key, Result, ordered};
use crate::codec::digest::Digest;
use crate::codec::{Compression, Encoding};
use crate::container::{Format, Holds, Sink, total_size};
use crate::formats::{Container, archive3d, registry};
use crate::storage::{Blob, LocalFile, Location, Section, Staged};

/// The bytes of waiting entries that make one worker's task.
const TASK: u64 = 256 * KIB;
/// From this many entries on, checking a folder for changes takes long enough to share the time with other work.
const MANY_ENTRIES: u64 = 4096;

pub struct Writer {
    output: Output,
    container: &'static Container,
    /// Made at the first write. An error once one has failed part-way, so that what is left is never published.
    sink: Option<Result<Box<dyn Sink>>>,
    ledger: Ledger,
    /// Set if the format has rules for what its files say.
    rules: Option<PackageRules>,
    is_hashed: bool,
    /// Entries from `put` that wait to be compressed together, on all threads.
    waiting: Vec<(Key, Vec<u8>)>,
    waiting_bytes: u64,
    /// The entries that were given, and their bytes.
    given: (u64, u64),
    /// The same, of those that were copied.
    copied: (u64, u64),
}

impl Writer {
    pub fn new(output: Output) -> Result<Self> {
        let container = registry::of(output.format).ok_or_else(|| {
            Error::usage(format!("{} is not a container of files", output.format)).in_file(output.location())
        })?;
        Ok(Self {
            container,
            sink: None,
            ledger: Ledger::new(container, &output.destination),
            rules: output.format.capabilities.is_self_contained.then(PackageRules::default),
            is_hashed: output.verify,
            waiting: Vec::new(),
            waiting_bytes: 0,
            given: (0, 0),
            copied: (0, 0),
            output,
        })
    }

    /// Writes one part, and publishes it.
    pub fn write(output: Output, part: Part<'_>, job: &Job) -> Result<Report> {
        let (mut writer, source) = (Self::new(output)?, part.source);
        writer.copy(&[part], &[], job)?;
        writer.commit((source.name(), source.format()), job)
    }

    /// Makes it hash every entry, for `digests`.
    pub fn hashing(self) -> Self {
        Self { is_hashed: true, ..self }
    }

    pub fn output(&self) -> &Output {
        &self.output
    }

    /// Of the entries that have been written so far, in their order. A dry run has none.
    pub fn digests(&self) -> impl Iterator<Item = (&Key, Digest)> {
        self.ledger.records.iter().map(|record| (&record.key, record.digest))
    }

    /// Writes `parts`, once it is known that the output can hold them all. Call it once, before any `put`.
    ///
    /// `later` are the keys that will be `put` afterwards.
    pub fn copy(&mut self, parts: &[Part<'_>], later: &[Key], job: &Job) -> Result<()> {
        for same_source in parts.chunk_by(|a, b| Arc::ptr_eq(a.source, b.source)) {
            job.note_all(same_source[0].source.notes());
            self.output.inputs.add_source(same_source[0].source);
        }
        for Part { source, entries, .. } in parts {
            for entry in *entries {
                entry.compression.require_readable().in_entry(&entry.key).in_file(source.name())?;
            }
            self.copied =
                (self.copied.0 + entries.len() as u64, self.copied.1.saturating_add(total_size(entries)));
        }
        self.given = self.copied;
        let planned = copy::planned(parts)?;
        self.ledger.admit(&planned, later, &self.output)?;
        if self.output.stores_by_default()
            && planned.iter().any(|entry| entry.compression != Compression::Store)
        {
            let message = "the input is compressed and the output is not; --compression keep keeps it so";
            job.note(Finding::note("compression-dropped", message));
        }
        if self.output.dry_run {
            return Ok(());
        }
        let passes = if self.output.verify { 2 } else { 1 };
        job.plan(self.copied.0 * passes, self.copied.1.saturating_mul(passes));
        for part in parts {
            part.transforms.iter().try_for_each(|transform| transform.begin())?;
            self.encoding(&part.transforms, job, |encoder, sink, ledger| {
                copy::copy(part, encoder, sink, ledger, &planned)
            })?;
        }
        job.note_all(parts.iter().flat_map(|part| &part.transforms).filter_map(|transform| transform.note()));
        // What a transform has dropped for good is not counted.
        if later.is_empty() && self.ledger.written.0 < self.given.0 {
            self.given = self.ledger.written;
        }
        Ok(())
    }

    /// Creates the unpublished output, if that has not been done. `put` and `copy` do it by themselves.
    pub fn start(&mut self) -> Result<()> {
        if !self.output.dry_run {
            let create = || (self.container.create)(&self.output.destination);
            self.sink.get_or_insert_with(create).as_ref().map_err(Clone::clone)?;
        }
        Ok(())
    }

    /// Whether a `put` of so many bytes returns at once.
    pub fn is_quick(&self, size: u64) -> bool {
        self.waiting_bytes + size < limits::WHOLE_ENTRY
    }

    /// Adds an entry after those before it. A refusal of its key or size leaves the writer fit for use.
    pub fn put(&mut self, name: &str, bytes: &[u8], job: &Job) -> Result<()> {
        let size = bytes.len() as u64;
        let Some(key) = self.claim(name, size)? else { return Ok(()) };
        if size > limits::WHOLE_ENTRY {
            self.flush(job)?;
            return self
                .encoding(&[], job, |encoder, sink, ledger| encoder.write_large(&key, bytes, sink, ledger));
        }
        if self.output.encoding == Encoding::Store && self.output.layer.is_none() {
            return self.put_now(&key, size, Body::original(bytes), job);
        }
        self.waiting.push((key, bytes.to_vec()));
        self.waiting_bytes += weight(bytes);
        if self.waiting_bytes >= limits::WHOLE_ENTRY { self.flush(job) } else { Ok(()) }
    }

    /// `put`, with the bytes of one version of a file. Once this returns, the file is free to change.
    pub fn put_file(&mut self, name: &str, file: &Location, job: &Job) -> Result<()> {
        let blob: Arc<dyn Blob> = match file.as_path().map(LocalFile::open_for_one_read).transpose()? {
            Some(small) if small.size() <= limits::WHOLE_ENTRY => Arc::new(small),
            _ => file.open()?,
        };
        let size = blob.size();
        if size <= limits::WHOLE_ENTRY {
            return self.put(name, &blob.read(0, size)?, job);
        }
        let Some(key) = self.claim(name, size)? else { return Ok(()) };
        self.flush(job)?;
        let open: Reopen = Arc::new(move || Section::stream(&blob, 0, size));
        self.put_now(
            &key,
            size,
            Body::original_stream(open, self.output.layer.is_some() || self.rules.is_some())?,
            job,
        )
    }

    /// Completes the output, reads it back if that was asked for, and publishes it.
    pub fn commit(mut self, input: (&str, Format), job: &Job) -> Result<Report> {
        let mut staged = None;
        if !self.output.dry_run {
            self.flush(job)?;
            self.ledger.require_complete()?;
            if let Some(Ok(sink)) = &mut self.sink
                && !self.ledger.has_root
                && !self.output.holds_archive3d
            {
                sink.mark()?;
            }
            job.note_all(self.rules.iter().flat_map(PackageRules::warnings));
            staged = self.sink.take().map(|sink| self.finish(sink?, job)).transpose()?;
        }
        // S3 stores the header that a gzipped file needs.
        let is_on_disk =
            self.output.format.capabilities.is_folder && self.output.location().as_path().is_some();
        if let Some(layer) = self.output.layer.as_ref().filter(|_| is_on_disk) {
            job.note_all(layer.warning_for_folder(self.output.dry_run));
        }
        if let Some(staged) = &mut staged {
            job.note_all(self.output.layer.as_ref().and_then(Transform::note));
            if self.output.format.capabilities.holds == Holds::Archive3d {
                job.note_all(archive3d::beyond_cap(self.given.1, staged.size())?);
            }
            if self.output.verify {
                // A copy has planned its second pass already.
                let is_copy = self.copied.0 > 0;
                if !is_copy {
                    job.plan(self.given.0, self.given.1);
                }
                let planned = if is_copy { self.copied } else { self.given };
                read_back::compare(&self.ledger.records, staged, planned, job)?;
                staged.verify_upload();
            }
        }
        self.output.conclude(staged, input, self.given, job)
    }

    /// Completing and flushing a large output leaves cores idle, so they check the inputs meanwhile.
    fn finish(&self, sink: Box<dyn Sink>, job: &Job) -> Result<Staged> {
        if self.copied.0 < MANY_ENTRIES || job.threads() == 1 || self.output.verify {
            return sink.finish(job);
        }
        job.checkpoint()?;
        let (inputs, mut unchanged) = (&self.output.inputs, Ok(()));
        let staged = job.pool()?.in_place_scope(|scope| {
            scope.spawn(|_| unchanged = inputs.require_unchanged(job));
            sink.finish(job).and_then(|mut staged| staged.flush(job).map(|()| staged))
        });
        unchanged.and(staged)
    }

    /// `None` in a dry run.
    fn claim(&mut self, name: &str, size: u64) -> Result<Option<Key>> {
        self.start()?;
        let key = Key::new(name).in_file(self.output.location())?;
        self.ledger.claim(&key, size, &[])?;
        self.given = (self.given.0 + 1, self.given.1.saturating_add(size));
        Ok((!self.output.dry_run).then_some(key))
    }

    /// Does some writing. If it fails, all later writing fails too.
    fn encoding(
        &mut self,
        transforms: &[&dyn Transform],
        job: &Job,
        work: impl FnOnce(&Encoder<'_>, &mut dyn Sink, &mut Ledger) -> Result<()>,
    ) -> Result<()> {
        self.start()?;
        let Some(Ok(sink)) = &mut self.sink else { return Ok(()) };
        let layer = self.output.layer.iter().map(|layer| layer as &dyn Transform);
        let rules = self.rules.iter().map(|rules| rules as &dyn Transform);
        let (transforms, unordered) =
            (transforms.iter().copied().chain(rules).chain(layer).collect(), sink.unordered());
        let encoder = Encoder { output: &self.output, transforms, unordered, is_hashed: self.is_hashed, job };
        work(&encoder, &mut **sink, &mut self.ledger).inspect_err(|error| {
            let abandoned =
                Error::io(format!("nothing is published, since an earlier write failed: {error}"));
            self.sink = Some(Err(abandoned.in_file(self.output.location())));
        })
    }

    fn put_now(&mut self, key: &Key, size: u64, body: Body<'_>, job: &Job) -> Result<()> {
        job.plan(1, size);
        self.encoding(&[], job, |encoder, sink, ledger| {
            let mut prepared = Prepared::default();
            encoder.prepare((key, size, body), None, &[], &mut prepared).in_entry(key)?;
            encoder.write(prepared, sink, ledger, &[])
        })
    }

    fn flush(&mut self, job: &Job) -> Result<()> {
        let (waiting, mut held) = (std::mem::take(&mut self.waiting), 0);
        self.waiting_bytes = 0;
        job.plan(waiting.len() as u64, waiting.iter().map(|(_, bytes)| bytes.len() as u64).sum());
        let tasks = waiting.split_inclusive(|(_, bytes)| {
            held = held % TASK + weight(bytes);
            held >= TASK
        });
        self.encoding(&[], job, |encoder, sink, ledger| {
            let work = |task: &[(Key, Vec<u8>)]| {
                let mut out = Prepared::default();
                for (key, bytes) in task {
                    let entry = (key, bytes.len() as u64, Body::original(bytes));
                    encoder.prepare(entry, None, &[], &mut out).in_entry(key)?;
                }
                Ok(out)
            };
            ordered(job, tasks.map(|task| Ok((task, TASK))), work, |out| {
                encoder.write(out, sink, ledger, &[])
            })
        })
    }
}

/// About the memory that a waiting entry takes.
fn weight(bytes: &[u8]) -> u64 {
    bytes.len() as u64 + 64
}
