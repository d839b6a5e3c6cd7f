//! Sending a finished folder to a prefix, which cannot appear in one step. Nothing is ever deleted.

use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use object_store::PutMode;

use super::compare::{has_etag_of, reads_as};
use super::folder::RemoteFolder;
use super::loose::{self, LooseFile};
use super::upload::{media_of, send};
use crate::base::text::{count, some_of};
use crate::base::{Context, Error, ErrorKind, Finding, Job, Result};

const FORCE: &str = "--force (overwrite=True)";

/// One folder on its way to a prefix.
pub struct FolderUpload {
    pub to: RemoteFolder,
    /// Whether objects may be replaced, and others may lie beside ours.
    pub overwrite: bool,
}

impl FolderUpload {
    /// Fails early on what would fail the upload. `has` says whether the folder has a file of that name.
    pub fn check(&self, has: &dyn Fn(&str) -> bool) -> Result<()> {
        if self.overwrite {
            return self.unless_unlisted(self.to.exists().map(drop));
        }
        self.unless_unlisted(self.to.files().try_for_each(|page| {
            self.admit_others(page?.iter().map(|object| &*object.key).filter(|name| !has(name)).collect())
        }))
    }

    /// Keys that may only write cannot see what is there, which does not matter if it may be replaced.
    fn unless_unlisted(&self, listed: Result<()>) -> Result<()> {
        match listed {
            Err(error) if error.cause().ends_with("(AccessDenied)") => match self.overwrite {
                true => Ok(()),
                false => Err(error.during(format!("cannot see what is there, which {FORCE} does not need"))),
            },
            listed => listed,
        }
    }

    fn admit_others(&self, names: Vec<&str>) -> Result<()> {
        if self.overwrite || names.is_empty() {
            return Ok(());
        }
        let cause = format!(
            "it already exists, with other objects: {}; use {FORCE} to write beside them",
            some_of(names)
        );
        Err(Error::new(ErrorKind::Exists, cause).in_file(&self.to))
    }

    /// What a dry run cannot tell, since it makes no bytes to compare.
    pub fn doubt(&self) -> Result<Option<Finding>> {
        let message = format!("objects are there already, and a real run needs {FORCE} if any differs");
        Ok((!self.overwrite && self.to.exists()?).then(|| Finding::warning("objects-not-compared", message)))
    }

    /// Uploads the files under `root`. With `verify`, each is read back before those that lead to it go up.
    pub fn run(&self, root: &Path, verify: bool, job: &Job) -> Result<()> {
        let mut files = loose::list(root)?;
        files.iter().try_for_each(|file| self.to.accepts(&file.name).in_entry(&file.name))?;
        let passes = if verify { 2 } else { 1 };
        job.plan(files.len() as u64 * passes, files.iter().map(|file| file.size).sum::<u64>() * passes);
        let others = self.survey(&mut files)?;
        let skipped = self.compare(&files, job)?;
        let sent = AtomicU64::new(0);
        self.send_in_stages(&files, verify, &sent, job).inspect_err(|_| {
            if let sent @ 1.. = sent.load(Relaxed) {
                let message = format!(
                    "{} is incomplete, with {} sent; run the command again to send the rest",
                    self.to,
                    count(sent, "file", "files")
                );
                job.note(Finding::warning("upload-incomplete", message));
            }
        })?;
        if skipped > 0 {
            let message = format!(
                "skipped {} there already, and equal",
                count(skipped, "file that is", "files that are")
            );
            job.note(Finding::note("objects-skipped", message));
        }
        job.note_all(others);
        Ok(())
    }

    /// Finds the objects that have our files' names. It gives a warning if there are others.
    fn survey(&self, files: &mut [LooseFile]) -> Result<Option<Finding>> {
        let (mut first_others, mut others) = (Vec::new(), 0);
        self.unless_unlisted(self.to.files().try_for_each(|page| {
            for object in page? {
                match files.binary_search_by(|file| file.name.cmp(&object.key)) {
                    Ok(at) => files[at].present = Some(object.version()),
                    Err(_) => {
                        first_others.extend((others < 8).then_some(object.key));
                        others += 1;
                    }
                }
            }
            self.admit_others(first_others.iter().map(String::as_str).collect())
        }))?;
        let (number, names) = (count(others, "object", "objects"), some_of(first_others));
        let message = format!("left {number} in place that this output does not have, such as {names}");
        Ok((others > 0).then(|| Finding::warning("objects-left", message)))
    }

    /// Settles which files need not be sent, and counts them. It fails if others may not replace what is there.
    fn compare(&self, files: &[LooseFile], job: &Job) -> Result<u64> {
        let present = || files.iter().filter(|file| file.present.is_some());
        let alike = present().filter(|file| file.present.as_ref().is_some_and(|it| it.size == file.size));
        loose::for_each(&alike.collect::<Vec<_>>(), job, |file| {
            let (bytes, object) = (file.open()?, self.to.object(&file.name));
            let has_etag = file.present.as_ref().map_or(Ok(false), |version| has_etag_of(&bytes, version))?;
            if has_etag || false_if_denied(reads_as(&bytes, &object))? {
                let media = media_of(&bytes, &object)?;
                let has_headers = !media.is_needed() || false_if_denied(object.is_served_as(media))?;
                file.is_in_place.get_or_init(|| has_headers);
                job.advance(has_headers.into(), if has_headers { file.size } else { 0 });
            }
            Ok(())
        })?;
        let mut differing = present().filter(|file| file.is_in_place.get().is_none()).peekable();
        if !self.overwrite && differing.peek().is_some() {
            let names = some_of(differing.map(|file| &file.name));
            let cause =
                format!("it already exists, with other bytes in {names}; use {FORCE} to replace them");
            return Err(Error::new(ErrorKind::Exists, cause));
        }
        Ok(present().filter(|file| file.is_in_place.get() == Some(&true)).count() as u64)
    }

    fn send_in_stages(&self, files: &[LooseFile], verify: bool, sent: &AtomicU64, job: &Job) -> Result<()> {
        let mut files: Vec<_> = files.iter().collect();
        files.sort_by_cached_key(|file| file.stage());
        let takes_conditions = AtomicBool::new(true);
        for stage in files.chunk_by(|a, b| a.stage() == b.stage()) {
            job.checkpoint()?;
            let due: Vec<_> =
                stage.iter().copied().filter(|file| file.is_in_place.get() != Some(&true)).collect();
            loose::for_each(&due, job, |file| {
                self.send(file, &takes_conditions, job)?;
                sent.fetch_add(1, Relaxed);
                job.advance(1, 0);
                Ok(())
            })?;
            loose::for_each(if verify { stage } else { &[] }, job, |file| {
                if !reads_as(&file.open()?, &self.to.object(&file.name))? {
                    return Err(Error::io("reading the output back: it differs from what was written"));
                }
                job.advance(1, file.size);
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Unless it may replace objects, it leaves alone one that another writer has added since the listing.
    fn send(&self, file: &LooseFile, takes_conditions: &AtomicBool, job: &Job) -> Result<()> {
        let (bytes, object) = (file.open()?, self.to.object(&file.name));
        if !self.overwrite && file.present.is_none() && takes_conditions.load(Relaxed) {
            let Err(fault) = send(&bytes, &object, PutMode::Create, job, &|| Ok(())) else { return Ok(()) };
            match fault.status().map(|status| status.as_u16()) {
                // It may be our own, from a try whose answer was lost.
                Some(409 | 412) if reads_as(&bytes, &object)? => return Ok(()),
                Some(409 | 412) => {
                    let cause = format!("something else has just written it; use {FORCE} to replace it");
                    return Err(Error::new(ErrorKind::Exists, cause));
                }
                Some(400 | 501) => takes_conditions.store(false, Relaxed),
                _ => return Err(fault.into()),
            }
        }
        Ok(send(&bytes, &object, PutMode::Overwrite, job, &|| Ok(()))?)
    }
}

/// What may not be read cannot be shown to be equal.
fn false_if_denied(answer: Result<bool>) -> Result<bool> {
    answer.or_else(|error| if error.kind() == ErrorKind::Permission { Ok(false) } else { Err(error) })
}
