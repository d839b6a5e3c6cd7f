//! Reading the bytes of a zip's entries, each behind a local header that must have the entry's name.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::directory::read_local;
use super::names;
use super::records::{Header, LOCAL_SIZE};
use crate::base::{Context, Error, Key, Result};
use crate::container::{Entry, Stream, Visit};
use crate::formats::spans::Spans;
use crate::storage::{Blob, Section};

/// Room for a local extra field, whose length the central directory does not give.
const EXTRA_GUESS: u64 = 96;

/// Sees each entry's local header before its bytes are handed over, and may refuse it.
pub type Inspect<'a> = &'a dyn Fn(&Entry, &Header<'_>) -> Result<()>;

/// Reads any entry whose `locator` is the offset of its local header.
#[derive(Clone)]
pub struct EntryReader {
    pub blob: Arc<dyn Blob>,
    /// By the offset of its local header, each name that the directory has in a code page.
    pub spellings: HashMap<u64, Box<[u8]>>,
}

impl EntryReader {
    pub fn new(blob: Arc<dyn Blob>) -> Self {
        Self { blob, spellings: HashMap::new() }
    }

    /// No CRC covers a name, so its second copy is all that shows damage to it.
    pub fn require_name(&self, entry: &Entry, local: &Header<'_>) -> Result<()> {
        let spelling = self.spellings.get(&entry.locator).map(|name| &**name);
        if names::is_header_of(local, &entry.key, spelling) {
            return Ok(());
        }
        Err(misnamed(local).in_entry(&entry.key).in_file(self.blob.name()))
    }

    /// An entry's stored bytes from `start` on.
    pub fn stream(&self, entry: &Entry, start: u64, inspect: Inspect<'_>) -> Result<Stream> {
        Section::stream(&self.blob, self.data_offset(entry, inspect)? + start, entry.stored_size - start)
    }

    /// Entries that lie near each other in the file are fetched in one read, whatever their order here.
    pub fn read(&self, entries: &[Entry], inspect: Inspect<'_>, visit: Visit<'_>) -> Result<()> {
        let extent = |entry: &Entry| extent(&*self.blob, entry.locator, entry.key.len(), entry.stored_size);
        let spans = Spans::read(&*self.blob, entries.iter().map(extent))?;
        for entry in entries {
            let fetched = spans.from(entry.locator).and_then(|bytes| {
                let header = Header::local(bytes)?;
                Some((header, bytes[header.length..].get(..usize::try_from(entry.stored_size).ok()?)?))
            });
            match fetched {
                Some((header, data)) => visit(entry, inspect(entry, &header).map(|()| data))?,
                // The guess at its extent was wrong.
                None => {
                    let data = self.data_offset(entry, inspect);
                    let data = data.and_then(|offset| self.blob.read(offset, entry.stored_size));
                    let data = data.in_entry(&entry.key).in_file(self.blob.name());
                    visit(entry, data.as_deref().map_err(Clone::clone))?;
                }
            }
        }
        Ok(())
    }

    fn data_offset(&self, entry: &Entry, inspect: Inspect<'_>) -> Result<u64> {
        let ahead = (LOCAL_SIZE + entry.key.len()) as u64 + EXTRA_GUESS;
        let head = read_local(&*self.blob, entry.locator, ahead)?.unwrap_or_default();
        let header = Header::local(&head).ok_or_else(|| {
            let offset = entry.locator;
            Error::invalid(format!(
                "damaged: there is no local header at offset {offset}; try `tilecask repair`"
            ))
        })?;
        inspect(entry, &header)?;
        Ok(entry.locator + header.length as u64)
    }
}

/// The error for an entry whose local header has another name than the directory gives it.
pub fn misnamed(local: &Header<'_>) -> Error {
    let name = names::shown(local);
    Error::invalid(format!("damaged: its local header names it '{name:.300}'; try `tilecask repair`"))
}

/// Shows `visit` the local header at each offset that has one, with its position in `places`.
///
/// A place is an offset, and the length of the name that is expected there.
pub fn each_local(
    blob: &dyn Blob,
    places: &[(u64, usize)],
    mut visit: impl FnMut(usize, &Header<'_>) -> Result<()>,
) -> Result<()> {
    let spans = Spans::read(blob, places.iter().map(|&(offset, name)| extent(blob, offset, name, 0)))?;
    for (at, &(offset, _)) in places.iter().enumerate() {
        match spans.from(offset).and_then(Header::local) {
            Some(header) => visit(at, &header)?,
            None => {
                let head = read_local(blob, offset, 0)?.unwrap_or_default();
                Header::local(&head).map(|header| visit(at, &header)).transpose()?;
            }
        }
    }
    Ok(())
}

/// The bytes that probably hold a local header and the data after it.
fn extent(blob: &dyn Blob, offset: u64, name_length: usize, stored_size: u64) -> Range<u64> {
    let guess = (LOCAL_SIZE + name_length) as u64 + EXTRA_GUESS;
    offset.min(blob.size())..offset.saturating_add(guess).saturating_add(stored_size).min(blob.size())
}

/// The entry that a header describes, whose local header lies at `offset`.
pub fn entry_of(key: Key, header: &Header<'_>, offset: u64) -> Entry {
    let (size, stored_size, compression) = (header.size, header.stored_size, header.compression());
    Entry { key, size, stored_size, compression, crc32: Some(header.crc32), locator: offset }
}
