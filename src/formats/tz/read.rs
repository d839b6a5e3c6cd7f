//! Reading a 3TZ through its index, and through its central directory when the index cannot be trusted.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use super::index::{self, Index, RECORD_SIZE, Record};
use crate::base::limits::KIB;
use crate::base::{Context, Finding, Job, Key, Memo, Result};
use crate::codec::Compression;
use crate::container::{Doubts, Entry, Format, Matters, Source, Stream, Visit};
use crate::formats::ReadOptions;
use crate::formats::zip::directory::{Directory, read_local};
use crate::formats::zip::records::{FLAG_DESCRIPTOR, Header, LOCAL_SIZE};
use crate::formats::zip::{ZipSource, entry_of, names};
use crate::storage::Blob;

const MISPLACED: &str = "the index is not where the directory says";
/// The fewest lookups that are worth saving, and about how many records of the directory one costs.
const LOCAL_LOOKUPS: (u64, u64) = (1024, 16);
const REMOTE_LOOKUPS: (u64, u64) = (2, 256);

pub struct TzSource {
    blob: Arc<dyn Blob>,
    directory: Directory,
    options: ReadOptions,
    /// Reads entries by offset, with no listing.
    data: ZipSource,
    index: Option<Index>,
    /// Whether the index agrees with the whole directory, once something has made us check.
    audit: Memo<bool>,
    listing: Memo<ZipSource>,
    /// Why the index is not used.
    fault: OnceLock<Finding>,
    /// How many lookups have been announced.
    lookups: AtomicU64,
}

fn stale(why: &str) -> Finding {
    let message = format!(
        "{why}, so the archive is read through its central directory; `tilecask repair` rebuilds the index"
    );
    Finding::warning("index-unusable", message)
}

impl TzSource {
    /// Whether the last record of a zip's directory is the index.
    pub fn ends_in_index(directory: &Directory) -> bool {
        directory.last().is_some_and(|last| last.header.name == index::NAME.as_bytes())
    }

    /// Opens a zip that `ends_in_index`. It reads nothing but the index's local header.
    pub fn open(blob: Arc<dyn Blob>, directory: Directory, options: &ReadOptions) -> Result<Self> {
        let mut archive = Self::without_index(blob, directory, options);
        match archive.locate_index()? {
            Ok((index, is_flush)) => {
                archive.index = Some(index);
                // Something was written after the index, perhaps a newer version of an entry.
                if !is_flush {
                    archive.index_is_sound()?;
                }
            }
            Err(why) => drop(archive.fault.set(stale(why))),
        }
        Ok(archive)
    }

    /// Takes over a zip whose index is missing or is not its last entry.
    pub fn from_zip(
        mut zip: ZipSource,
        blob: Arc<dyn Blob>,
        directory: Directory,
        options: &ReadOptions,
    ) -> Self {
        let why = if zip.remove(index::NAME).is_some() {
            "the index is not the last entry"
        } else {
            "the index is missing"
        };
        let archive = Self::without_index(blob, directory, options);
        Self { listing: zip.into(), fault: stale(why).into(), ..archive }
    }

    fn without_index(blob: Arc<dyn Blob>, directory: Directory, options: &ReadOptions) -> Self {
        let (data, options) = (ZipSource::unlisted(blob.clone()), options.clone());
        let (audit, listing, fault, lookups) = Default::default();
        Self { blob, directory, options, data, index: None, audit, listing, fault, lookups }
    }

    /// The index and whether the directory follows it at once, or why there is none to use.
    fn locate_index(&self) -> Result<Result<(Index, bool), &'static str>> {
        let Some(last) = self.directory.last() else { return Ok(Err("the index is missing")) };
        let size = last.header.size;
        if last.header.compression() != Compression::Store {
            return Ok(Err("the index is compressed"));
        }
        if size % RECORD_SIZE != 0 || size / RECORD_SIZE + 1 != self.directory.count {
            return Ok(Err("the index is stale: it does not list as many entries as the archive has"));
        }
        let Some(latest) = self.directory.offset.checked_sub(size).filter(|_| self.directory.shift == 0)
        else {
            return Ok(Err(MISPLACED));
        };
        // With room for no more than a zip64 field, the header need not be fetched to know where it ends.
        let spare = latest.checked_sub(last.offset.saturating_add((LOCAL_SIZE + index::NAME.len()) as u64));
        let start = if self.is_remote()
            && matches!(spare, Some(0 | 20))
            && last.header.flags & FLAG_DESCRIPTOR == 0
        {
            Some(latest)
        } else {
            let head = read_local(&*self.blob, last.offset, 256)?;
            head.and_then(|head| Header::local_length(&head)).map(|length| last.offset + length as u64)
        };
        Ok(match start.filter(|start| *start <= latest) {
            // A data descriptor may lie between, but it is shorter than any entry.
            Some(start) => {
                Ok((Index::new(self.blob.clone(), start, size)?, latest - start < LOCAL_SIZE as u64))
            }
            None => Err(MISPLACED),
        })
    }

    /// Compares the whole index with the whole directory, once, holding neither.
    fn index_is_sound(&self) -> Result<bool> {
        let Some(index) = &self.index else { return Ok(false) };
        let audit = || {
            let (mut sum, mut names_are_plain) = (0u128, true);
            self.directory.walk(&*self.blob, |record| {
                if record.header.name != index::NAME.as_bytes() {
                    let key = names::declared(&record.header)
                        .or(str::from_utf8(record.header.name).ok())
                        .map(Key::new);
                    let key = key.and_then(Result::ok);
                    names_are_plain &= key.is_some();
                    let hash = index::hash(key.as_ref().map_or(record.header.name, |key| key.as_bytes()));
                    sum = sum.wrapping_add(Record { hash, offset: record.offset }.fingerprint());
                }
                Ok(())
            })?;
            let agrees = index.fingerprint()? == Some(sum);
            if !agrees {
                self.fault.get_or_init(|| stale("the index is stale: it does not match the entries"));
            }
            Ok(agrees && names_are_plain)
        };
        self.audit.get_or_work(audit).copied()
    }

    fn listing(&self) -> Result<&ZipSource> {
        self.listing.get_or_work(|| {
            let mut zip = ZipSource::open(self.blob.clone(), &self.directory, &self.options)?;
            zip.remove(index::NAME);
            Ok(zip)
        })
    }

    /// Only the listing knows how names in a code page are spelled, and only it finds those entries.
    fn data(&self) -> &ZipSource {
        self.listing.get().and_then(|listing| listing.as_ref().ok()).unwrap_or(&self.data)
    }

    /// The entry whose local header is at `offset`, if it is `key`'s and gives its sizes, with the bytes
    /// that were read from the start of its data.
    fn entry_at(&self, offset: u64, key: &Key, ahead: u64) -> Result<Option<(Entry, u64, Vec<u8>)>> {
        let Some(mut bytes) = read_local(&*self.blob, offset, ahead)? else { return Ok(None) };
        let Some(header) = Header::local(&bytes) else { return Ok(None) };
        let same_name = names::is_header_of(&header, key, None);
        let start = offset + header.length as u64;
        // An empty entry is followed by the next header. Otherwise the sizes were just left blank.
        let is_blank = header.flags & FLAG_DESCRIPTOR != 0
            || (header.stored_size == 0 && !bytes[header.length..].starts_with(b"PK\x03\x04"));
        if !same_name
            || is_blank
            || header.is_directory()
            || start.saturating_add(header.stored_size) > self.directory.offset
        {
            return Ok(None);
        }
        let entry = entry_of(key.clone(), &header, offset);
        bytes.drain(..(start - offset) as usize);
        Ok(Some((entry, start, bytes)))
    }

    fn look_up(&self, key: &Key, with_bytes: bool) -> Result<Option<(Entry, Option<Vec<u8>>)>> {
        let is_listed = self.listing.get().is_some_and(Result::is_ok);
        if let Some(index) = self.index.as_ref().filter(|_| !is_listed && self.fault.get().is_none()) {
            let ahead = match with_bytes {
                true if self.is_remote() => 32 * KIB,
                true => 2 * KIB,
                false => key.len() as u64 + 256,
            };
            let mut is_indexed = false;
            let found = index.find(index::hash(key.as_bytes()), |offset| {
                is_indexed = true;
                self.entry_at(offset, key, ahead)
            })?;
            if let Some((entry, start, mut bytes)) = found {
                if !with_bytes || entry.is_large() {
                    return Ok(Some((entry, None)));
                }
                let have = bytes.len();
                bytes.resize(entry.stored_size as usize, 0);
                if let Some(rest) = bytes.get_mut(have..).filter(|rest| !rest.is_empty()) {
                    self.blob.read_at(start + have as u64, rest)?;
                }
                return Ok(Some((entry, Some(bytes))));
            }
            // A key is absent only if the index is known to be whole.
            if self.index_is_sound()? && !is_indexed {
                return Ok(None);
            }
        }
        self.listing()?.fetch(key)
    }
}

impl Source for TzSource {
    fn name(&self) -> &str {
        self.blob.name()
    }

    fn format(&self) -> Format {
        super::FORMAT
    }

    fn entries(&self) -> Result<&[Entry]> {
        self.listing()?.entries()
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        self.data().stream_stored(entry)
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        self.data().stream_stored_from(entry, start)
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        self.data().read_stored(entries, visit)
    }

    fn find(&self, key: &Key) -> Result<Option<Entry>> {
        Ok(self.look_up(key, false).in_entry(key)?.map(|(entry, _)| entry))
    }

    fn fetch(&self, key: &Key) -> Result<Option<(Entry, Option<Vec<u8>>)>> {
        self.look_up(key, true).in_entry(key)
    }

    fn expect_lookups(&self, count: u64) -> Result<()> {
        let lookups = self.lookups.fetch_add(count, Relaxed) + count;
        let (fewest, records) = if self.is_remote() { REMOTE_LOOKUPS } else { LOCAL_LOOKUPS };
        if lookups < fewest || lookups * records < self.directory.count {
            return Ok(());
        }
        match self.listing() {
            // The index may still find the keys that are wanted.
            Err(error) if error.is_about_data() => Ok(()),
            listed => listed.map(drop),
        }
    }

    fn count(&self) -> Result<u64> {
        match &self.index {
            Some(index) if self.listing.get().is_none() && self.fault.get().is_none() => Ok(index.count()),
            _ => self.listing()?.count(),
        }
    }

    fn require_unchanged(&self, _: Matters<'_>, _: &Job) -> Result<()> {
        self.blob.require_unchanged()
    }

    fn is_remote(&self) -> bool {
        self.blob.is_remote()
    }

    fn doubts(&self) -> Doubts {
        let listed = self.listing.get().and_then(|listing| listing.as_ref().ok());
        Doubts { index: self.fault.get().cloned(), ..listed.map(ZipSource::doubts).unwrap_or_default() }
    }

    fn notes(&self) -> Vec<Finding> {
        let listed = self.listing.get().and_then(|listing| listing.as_ref().ok()).map(ZipSource::notes);
        self.fault.get().cloned().into_iter().chain(listed.unwrap_or_default()).collect()
    }
}
