//! What `verify` asks of any zip: a sound directory, and local headers that agree with it.

use std::collections::HashMap;
use std::sync::Arc;

use super::directory::Directory;
use super::entries::EntryReader;
use super::names;
use super::records::{Central, FLAG_DESCRIPTOR, FLAG_UTF8, Header, LOCAL_SIZE};
use crate::base::{Finding, Findings, Job, Key, Result};
use crate::container::{Entry, Source, Stream, Visit, Wrapper};
use crate::formats::tz;
use crate::storage::Blob;

/// A zip that checks each entry's local header as the entry is read, which costs no read of its own.
pub struct Inspected {
    listing: Arc<dyn Source>,
    reader: EntryReader,
    /// By the offset of its local header, each name that is not spelled as its key is.
    spellings: HashMap<u64, Box<[u8]>>,
    findings: Findings,
}

impl Inspected {
    /// Checks the directory, and shows each record to `also`. `listing` is the same zip, opened as usual.
    pub fn new(
        listing: Arc<dyn Source>,
        blob: Arc<dyn Blob>,
        directory: &Directory,
        findings: &Findings,
        job: &Job,
        mut also: impl FnMut(&Central<'_>),
    ) -> Result<Self> {
        let (mut spellings, mut extents) = (HashMap::new(), Vec::new());
        directory.walk(&*blob, |record| {
            let header = &record.header;
            let length = header.stored_size.saturating_add((LOCAL_SIZE + header.name.len()) as u64);
            extents.push((record.offset, record.offset.saturating_add(length)));
            if !header.is_directory() && !check_name(header, findings) {
                spellings.insert(record.offset, header.name.into());
            }
            also(&record);
            job.check()
        })?;
        check_overlaps(extents, directory.offset, listing.list(job)?, findings);
        if directory.shift > 0 {
            let message = format!(
                "{} bytes come before the zip, and its offsets do not count them; `tilecask repair` drops them",
                directory.shift
            );
            findings.add(Finding::warning("zip-prefix", message));
        }
        Ok(Self { listing, reader: EntryReader::new(blob), spellings, findings: findings.clone() })
    }

    /// Compares an entry's local header with what the directory says. A difference is a finding, and no failure.
    pub fn inspect(&self, entry: &Entry, local: &Header<'_>) -> Result<()> {
        let name = self.spellings.get(&entry.locator).map_or(entry.key.as_bytes(), |name| name);
        let stated = [
            ("CRC", local.crc32.into(), entry.crc32.unwrap_or_default().into()),
            ("size", local.size, entry.size),
            ("stored size", local.stored_size, entry.stored_size),
        ];
        let is_deferred = |value: u64| local.flags & FLAG_DESCRIPTOR != 0 && value == 0;
        let differs = if local.name != name || !names::is_header_of(local, &entry.key, Some(name)) {
            Some(format!("name ('{}')", names::shown(local)))
        } else if local.compression() != entry.compression {
            Some(format!("method ({})", local.compression()))
        } else {
            let wrong = stated.iter().find(|(_, local, central)| local != central && !is_deferred(*local));
            wrong.map(|(field, local, central)| format!("{field} ({local}, not {central})"))
        };
        let finding = match differs {
            Some(what) => Finding::error(
                "header-mismatch",
                format!(
                    "its local header differs from the central directory in the {what}; `tilecask repair` rewrites it"
                ),
            ),
            None if self.listing.format() == tz::FORMAT
                && stated.iter().any(|(_, local, central)| local != central) =>
            {
                Finding::error(
                    "header-incomplete",
                    "its local header lacks the sizes or the CRC, which clients of a 3TZ read there; `tilecask repair` adds them",
                )
            }
            None => return Ok(()),
        };
        self.findings.add(finding.at(&entry.key));
        Ok(())
    }
}

/// Returns whether the name is spelled just as its key is.
fn check_name(header: &Header<'_>, findings: &Findings) -> bool {
    let raw = str::from_utf8(header.name).ok();
    let Some(name) = names::declared(header).or(raw) else { return false };
    // The listing reports a name that is unsafe.
    let Ok(key) = Key::new(name) else { return false };
    if key.as_str() != name {
        let message =
            format!("it is stored as '{name}', which not every client finds; `tilecask repair` renames it");
        findings.add(Finding::warning("key-not-normal", message).at(&key));
    }
    key.as_bytes() == header.name && (header.name.is_ascii() || header.flags & FLAG_UTF8 != 0)
}

/// `extents` are the least that each entry takes up, and all must end by `end`.
fn check_overlaps(mut extents: Vec<(u64, u64)>, end: u64, entries: &[Entry], findings: &Findings) {
    extents.sort_unstable();
    extents.push((end, end));
    let overrunning = extents.windows(2).filter(|pair| pair[0].1 > pair[1].0);
    let offsets: Vec<_> = overrunning.map(|pair| pair[0].0).collect();
    for entry in entries.iter().filter(|entry| offsets.binary_search(&entry.locator).is_ok()) {
        let message =
            "its bytes run into what follows them, so the zip is damaged or is a bomb; try `tilecask repair`";
        findings.add(Finding::error("entry-overlap", message).at(&entry.key));
    }
}

impl Wrapper for Inspected {
    fn inner(&self) -> &dyn Source {
        &*self.listing
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        self.reader.stream(entry, 0, &|entry, local| self.inspect(entry, local))
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        self.reader.read(entries, &|entry, local| self.inspect(entry, local), visit)
    }
}
