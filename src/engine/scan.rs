//! Opening a container that may be damaged, and reading all of it, without stopping at a fault.

use std::borrow::Cow;
use std::io::{self, Read};
use std::sync::Arc;

use super::metered::Watched;
use super::pipeline::{batches, ordered};
use crate::base::text::ends_with_ignore_case;
use crate::base::{Error, ErrorKind, Finding, Findings, Job, Key, Result};
use crate::container::{Entry, Format, Source, search, total_size};
use crate::formats::zip::salvage::salvage;
use crate::formats::{ReadOptions, archive3d, detect, tz};
use crate::storage::Location;

/// A container just as it is, listed as far as it can be. Its faults go to `reader.faults`.
pub struct Opened {
    pub source: Arc<dyn Source>,
    /// Whether it is a zip that had to be listed through its local headers.
    pub is_salvaged: bool,
}

pub fn open(location: &Location, reader: &ReadOptions, findings: &Findings, job: &Job) -> Result<Opened> {
    let reader = ReadOptions { faults: Some(findings.clone()), ..reader.clone() };
    let listed =
        detect::open(location, &reader).and_then(|source| source.list(job).map(drop).map(|()| source));
    let error = match listed {
        Ok(source) => return Ok(Opened { source, is_salvaged: false }),
        Err(error) if error.is_about_data() => error,
        Err(error) => return Err(error),
    };
    let name = location.file_name();
    let Ok(blob) = location.open() else { return Err(error) };
    let starts_as_zip = blob.read_up_to(0, 4)? == b"PK\x03\x04";
    let is_named_zip = tz::has_extension(&name) || ends_with_ignore_case(&name, ".zip");
    let may_be_zip = starts_as_zip || (is_named_zip && error.kind() == ErrorKind::Invalid);
    if !may_be_zip {
        return Err(error);
    }
    let faults = Findings::default();
    let mut zip = salvage(&blob, &ReadOptions { faults: Some(faults.clone()), ..reader }, job)?;
    let has_index = zip.remove(tz::index::NAME).is_some();
    if !starts_as_zip && zip.entries()?.is_empty() {
        return Err(error);
    }
    findings.add(Finding::from_error("directory-damaged", &error));
    findings.add_all(faults.take().0);
    let has = |key: &Key| zip.entries().is_ok_and(|entries| search(entries, key).is_some());
    let format = match () {
        () if has_index || tz::has_extension(&name) => Format::Tz,
        () if (has(&Key::MANIFEST) || archive3d::has_extension(&name)) && !has(&Key::TILESET) => {
            Format::Archive3d
        }
        () => Format::Zip,
    };
    Ok(Opened { source: Arc::new(zip.with_format(format)), is_salvaged: true })
}

/// An entry's bytes: checked already, or checked as they are read.
pub enum Body<'a> {
    Whole { stored: &'a [u8], bytes: &'a [u8] },
    Stream(&'a mut (dyn Read + Send)),
}

/// Reads each entry once, in parallel and in the order in which they lie, and checks its size and CRC.
///
/// `look` need not read a stream to its end. `take` gets what it made of an entry, or why that is unreadable.
pub fn read_all<T: Send>(
    source: &dyn Source,
    job: &Job,
    look: impl Fn(&Entry, Body<'_>) -> Result<T> + Sync,
    mut take: impl FnMut(&Entry, Result<T, Finding>),
) -> Result<()> {
    let mut entries = Cow::Borrowed(source.list(job)?);
    if !entries.is_sorted_by_key(|entry| entry.locator) {
        entries.to_mut().sort_by_key(|entry| entry.locator);
    }
    job.plan(entries.len() as u64, total_size(&entries));
    // `look` may hold a large entry whole.
    let tasks = batches(source, &entries).map(|task| {
        task.map(|(batch, bytes)| {
            (batch, if batch[0].is_large() { batch[0].size.min(1 << 30) / 2 } else { bytes })
        })
    });
    let work = |batch: &[Entry]| {
        let mut results = Vec::with_capacity(batch.len());
        if let [entry] = batch
            && entry.is_large()
        {
            results.push(judge(entry, read_large(source, entry, job, &look))?);
        } else {
            let mut scratch = Vec::new();
            source.read_stored(batch, &mut |entry, stored| {
                let looked = stored.and_then(|stored| {
                    look(entry, Body::Whole { stored, bytes: entry.decode(stored, &mut scratch)? })
                });
                results.push(judge(entry, looked)?);
                job.check()
            })?;
            job.advance(0, batch.iter().map(|entry| entry.size).sum());
        }
        job.advance(batch.len() as u64, 0);
        Ok(results)
    };
    let mut order = entries.iter();
    ordered(job, tasks, work, |results| {
        results.into_iter().zip(order.by_ref()).for_each(|(result, entry)| take(entry, result));
        Ok(())
    })
}

fn read_large<T>(
    source: &dyn Source,
    entry: &Entry,
    job: &Job,
    look: impl Fn(&Entry, Body<'_>) -> Result<T>,
) -> Result<T> {
    let mut stream = io::BufReader::with_capacity(256 << 10, Watched::new(source.stream(entry)?, job));
    let looked = look(entry, Body::Stream(&mut stream))?;
    io::copy(&mut stream, &mut io::sink())?;
    Ok(looked)
}

/// Tells an entry that cannot be read from a failure of the whole job.
fn judge<T>(entry: &Entry, result: Result<T>) -> Result<Result<T, Finding>> {
    let error: Error = match result {
        Ok(looked) => return Ok(Ok(looked)),
        Err(error) => error,
    };
    let finding = match error.kind() {
        ErrorKind::Invalid => {
            Finding::error("entry-damaged", format!("{}; restore it from another copy", error.cause()))
        }
        ErrorKind::Unsupported | ErrorKind::Limit | ErrorKind::Permission => {
            Finding::error("entry-unreadable", error.cause())
        }
        _ => return Err(error.in_entry(&entry.key)),
    };
    Ok(Err(finding.at(&entry.key)))
}
