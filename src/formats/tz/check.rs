//! What the 3TZ specification asks beyond a sound zip: an index of every entry, and plain names and methods.

use std::sync::Arc;

use super::index::{self, RECORD_SIZE, Record};
use crate::base::{Error, Finding, Findings, Job, Key, Result, text};
use crate::codec::Compression;
use crate::container::{Entry, Source};
use crate::formats::zip::check::Inspected;
use crate::formats::zip::directory::{Directory, read_local};
use crate::formats::zip::records::{Central, FLAG_UTF8, Header, SEE_ZIP64};
use crate::formats::zip::{ZipSource, entry_of, names};
use crate::storage::Blob;

const REBUILD: &str = "`tilecask repair` rebuilds the index";

/// Checks all but the entries' bytes and local headers, which the result checks as they are read.
pub fn check(
    listing: Arc<dyn Source>,
    blob: Arc<dyn Blob>,
    directory: &Directory,
    findings: &Findings,
    job: &Job,
) -> Result<Inspected> {
    let (mut wanted, mut index, mut is_last) = (Wanted::default(), None, false);
    let archive = Inspected::new(listing, blob.clone(), directory, findings, job, |record| {
        is_last = record.header.name == index::NAME.as_bytes();
        if is_last {
            index = Some((entry_of(Key::TILESET, &record.header, record.offset), !record.comment.is_empty()));
        } else {
            wanted.add(record, findings);
        }
    })?;
    let fault =
        |code, what: &str| findings.add(Finding::error(code, format!("{what}; {REBUILD}")).at(index::NAME));
    let Some((entry, has_comment)) = index else {
        fault("index-missing", "the archive has no index, so clients cannot open it");
        return Ok(archive);
    };
    let entry = Entry { key: Key::new(index::NAME)?, ..entry };
    if !is_last {
        fault("index-not-last", "the index is not the last entry, so clients do not find it");
    }
    if has_comment {
        fault("index-comment", "the index has a file comment, which it must not");
    }
    if entry.compression != Compression::Store {
        fault("index-compressed", "the index is not stored as it is, so clients cannot search it");
    }
    if !entry.size.is_multiple_of(RECORD_SIZE) {
        fault("index-size", &format!("its {} bytes are not a whole number of 24-byte records", entry.size));
    }
    if directory.comment_length > 0 {
        let message = "the archive has a comment, and some clients look for the index only in its last few hundred bytes; `tilecask repair` drops it";
        findings.add(Finding::warning("zip-comment", message));
    }
    let head = read_local(&*blob, entry.locator, 0)?.unwrap_or_default();
    Header::local(&head).map(|local| archive.inspect(&entry, &local)).transpose()?;
    let records = read_index(blob, &entry).map_err(|error| {
        if error.is_about_data() {
            Error::invalid(format!("{}; {REBUILD}", error.cause())).in_entry(&entry.key)
        } else {
            error
        }
    });
    if let Some(mut records) = findings.catch("entry-damaged", records)? {
        if let Some(at) = records.windows(2).position(|pair| pair[0].hash > pair[1].hash) {
            fault("index-order", &format!("record {} is out of order, so a search misses entries", at + 1));
        }
        records.sort_unstable();
        let surplus = wanted.compare(&records, archive.entries()?, findings);
        if surplus > 0 {
            let records = text::count(surplus, "record", "records");
            fault("index-surplus", &format!("the index has {records} that no entry accounts for"));
        }
    }
    Ok(archive)
}

fn read_index(blob: Arc<dyn Blob>, entry: &Entry) -> Result<Vec<Record>> {
    // Hashes do not compress, so an honest index is never much larger than its file.
    if entry.size / 4 > blob.size() {
        return Err(Error::invalid("damaged: it claims far more bytes than the archive has"));
    }
    let zip: &dyn Source = &ZipSource::unlisted(blob);
    Ok(Record::parse_all(&zip.read(entry)?).collect())
}

/// The records that the central directory calls for.
#[derive(Default)]
struct Wanted {
    files: Vec<Record>,
    /// An index may have these or not.
    folders: Vec<Record>,
}

impl Wanted {
    fn add(&mut self, record: &Central<'_>, findings: &Findings) {
        let header = &record.header;
        let name = names::declared(header).map_or_else(|| String::from_utf8_lossy(header.name), Into::into);
        let key = Key::new(&name);
        let key = key.as_deref().unwrap_or(&name);
        let fault = |code, message: String| findings.add(Finding::error(code, message).at(key));
        if let Some(extension) = super::banned_in(key) {
            fault(
                "key-banned",
                format!("archives do not nest, so no name may contain '{extension}'; rename it"),
            );
        }
        if header.is_directory() {
            let spellings = [header.name, key.as_bytes()];
            return self
                .folders
                .extend(spellings.map(|name| Record { hash: index::hash(name), offset: record.offset }));
        }
        self.files.push(Record { hash: index::hash(key.as_bytes()), offset: record.offset });
        if !matches!(header.method, 0 | 8 | 93) || header.compression() == Compression::Encrypted {
            let method = format!("{} (method {})", header.compression(), header.method);
            fault(
                "entry-method",
                format!("it is {method}, and a 3TZ allows only methods 0, 8 and 93; pack it again"),
            );
        }
        if header.size.max(header.stored_size) >= SEE_ZIP64 {
            fault("entry-too-large", "it is 4 GiB or more, which a 3TZ cannot hold; split it".into());
        }
        if !header.name.is_ascii() && header.flags & FLAG_UTF8 == 0 {
            let message = "its name is outside ASCII and is not marked as UTF-8; `tilecask repair` marks it";
            findings.add(Finding::warning("key-encoding", message).at(key));
        }
    }

    /// Names each entry that the sorted `records` do not lead to, and returns how many of them are left over.
    fn compare(mut self, records: &[Record], entries: &[Entry], findings: &Findings) -> u64 {
        self.files.sort_unstable();
        self.folders.sort_unstable();
        let has_hash =
            |among: &[Record], of: &Record| among.binary_search_by_key(&of.hash, |it| it.hash).is_ok();
        if self.files == records {
            return 0;
        }
        let unlisted = self.files.iter().filter(|record| records.binary_search(record).is_err());
        let mut unlisted: Vec<_> =
            unlisted.map(|record| (record.offset, has_hash(records, record))).collect();
        unlisted.sort_unstable();
        for entry in entries {
            let Ok(at) = unlisted.binary_search_by_key(&entry.locator, |(offset, _)| *offset) else {
                continue;
            };
            let (code, what) = match unlisted[at].1 {
                true => ("index-offset", "the index gives the wrong offset for it"),
                false => ("index-incomplete", "it is not in the index"),
            };
            findings.add(
                Finding::error(code, format!("{what}, so clients cannot read it; {REBUILD}")).at(&entry.key),
            );
        }
        // Where an entry has the hash and no right record, the wrong one has been reported.
        let is_surplus = |record: &&Record| match self.files.binary_search_by_key(&record.hash, |it| it.hash)
        {
            Ok(at) => {
                self.files.binary_search(record).is_err() && records.binary_search(&self.files[at]).is_ok()
            }
            Err(_) => self.folders.binary_search(record).is_err(),
        };
        records.iter().filter(is_surplus).count() as u64
    }
}
