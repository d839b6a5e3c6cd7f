//! Reading any zip through its central directory.

use std::ops::Range;
use std::sync::Arc;

use super::directory::{Directory, read_local};
use super::names::{self, CodePage};
use super::records::{Central, Header, LOCAL_SIZE};
use crate::base::{Context, Error, Finding, Job, Key, Result, text, tolerate};
use crate::container::{Doubts, Entry, Format, Matters, Source, Stream, Visit};
use crate::formats::spans::Spans;
use crate::formats::{ReadOptions, listing};
use crate::storage::{Blob, Section};

/// Room for a local extra field, whose length the central directory does not give.
const EXTRA_GUESS: u64 = 96;

pub struct ZipSource {
    blob: Arc<dyn Blob>,
    format: Format,
    entries: Vec<Entry>,
    notes: Vec<Finding>,
    /// The note on which encoding was guessed for the names.
    name_guess: Option<Finding>,
}

type Records<'a> = &'a mut dyn FnMut(Central<'_>) -> Result<()>;

/// An entry whose name is in an undeclared encoding.
type Undecided = (Vec<u8>, Entry);

impl ZipSource {
    /// Loads the directory.
    pub fn open(blob: Arc<dyn Blob>, directory: &Directory, options: &ReadOptions) -> Result<Self> {
        Self::of_records(blob.clone(), options, |visit| directory.walk(&*blob, visit))
    }

    /// Lists the records that `walk` gives.
    pub fn of_records(
        blob: Arc<dyn Blob>,
        options: &ReadOptions,
        walk: impl FnOnce(Records<'_>) -> Result<()>,
    ) -> Result<Self> {
        let mut zip = Self::unlisted(blob.clone());
        zip.load(walk, options).in_file(blob.name())?;
        Ok(zip)
    }

    /// A source that lists nothing, but reads any entry whose `locator` is its local header's offset.
    pub fn unlisted(blob: Arc<dyn Blob>) -> Self {
        Self { blob, format: super::FORMAT, entries: Vec::new(), notes: Vec::new(), name_guess: None }
    }

    /// Makes it report another format that is a zip underneath.
    pub fn with_format(self, format: Format) -> Self {
        Self { format, ..self }
    }

    /// Takes an entry out of the listing.
    pub fn remove(&mut self, key: &str) -> Option<Entry> {
        let at = self.entries.binary_search_by(|entry| entry.key.as_str().cmp(key)).ok()?;
        Some(self.entries.remove(at))
    }

    fn load(&mut self, walk: impl FnOnce(Records<'_>) -> Result<()>, options: &ReadOptions) -> Result<()> {
        let (mut entries, mut undecided) = (Vec::new(), Vec::<Undecided>::new());
        let (mut folders, mut links, mut stored) = (0, Vec::new(), 0u64);
        let faults = options.faults.as_ref();
        walk(&mut |record| {
            let header = &record.header;
            if header.is_directory() {
                folders += 1;
                return Ok(());
            }
            if record.is_symlink {
                links.push(String::from_utf8_lossy(header.name).into_owned());
            }
            stored = stored.saturating_add(header.stored_size);
            match names::declared(header) {
                Some(name) => entries.extend(
                    tolerate(faults, "key-unsafe", Key::new(name))?
                        .map(|key| entry_of(key, header, record.offset)),
                ),
                None => undecided.push((header.name.to_vec(), entry_of(Key::TILESET, header, record.offset))),
            }
            Ok(())
        })?;
        if stored > self.blob.size() {
            let largest = entries.iter().max_by_key(|entry| entry.stored_size).map_or("", |entry| &entry.key);
            let cause = format!(
                "damaged, or a zip bomb: the entries claim {stored} stored bytes, more than the whole file"
            );
            return Err(Error::invalid(cause).in_entry(largest));
        }
        if folders > 0 {
            let what = text::count(folders, "directory entry", "directory entries");
            self.notes.push(Finding::note("directories-left-out", format!("left out {what}")));
        }
        if !links.is_empty() {
            let message = format!(
                "symbolic links are read as files that hold the link's text: {}",
                text::some_of(links)
            );
            self.notes.push(Finding::warning("symlink-entry", message));
        }
        if !undecided.is_empty() {
            self.name_the_rest(&mut entries, &undecided, options)?;
        }
        let notes = listing::settle(&mut entries, self, faults)?;
        self.notes.extend(notes);
        self.entries = entries;
        Ok(())
    }

    /// Adds the entries whose headers do not say how their names are encoded.
    fn name_the_rest(
        &mut self,
        entries: &mut Vec<Entry>,
        rest: &[Undecided],
        options: &ReadOptions,
    ) -> Result<()> {
        let named = |page: CodePage| -> Result<Vec<Entry>> {
            let name = |(raw, entry): &Undecided| {
                let name = page.decode(raw).ok_or_else(|| {
                    Error::invalid(format!(
                        "its name is not {page}; give the right code page with --name-encoding"
                    ))
                    .in_entry(String::from_utf8_lossy(raw))
                })?;
                let key = tolerate(options.faults.as_ref(), "key-unsafe", Key::new(&name))?;
                Ok(key.map(|key| Entry { key, ..entry.clone() }))
            };
            rest.iter().map(name).filter_map(Result::transpose).collect()
        };
        // macOS writes UTF-8 without saying so, and other code pages hardly ever pass for it.
        let is_utf8 = rest.iter().all(|(raw, _)| str::from_utf8(raw).is_ok());
        if let Some(page) = options.name_encoding.or(is_utf8.then_some(CodePage::Web(encoding_rs::UTF_8))) {
            entries.extend(named(page)?);
            return Ok(());
        }
        let guessed = named(CodePage::DEFAULT)?;
        let mut draft = Self::unlisted(self.blob.clone());
        draft.entries = entries.iter().chain(&guessed).cloned().collect();
        draft.entries.sort_by(|a, b| a.key.cmp(&b.key));
        let mentioned = options.referenced.map(|referenced| (referenced.names)(&draft)).unwrap_or_default();
        let (named, note) = match CodePage::infer(rest.iter().map(|(raw, _)| &raw[..]), &mentioned) {
            Some(page) => {
                let message = format!(
                    "names are read as {page}, which fits the tileset's references; --name-encoding overrides that"
                );
                (named(page)?, Finding::note("name-encoding-inferred", message))
            }
            None => {
                let names = text::some_of(guessed.iter().map(|entry| &entry.key));
                let message = format!(
                    "the zip does not say how its names are encoded, so they are read as cp437: {names}; if they look wrong, give --name-encoding"
                );
                (guessed, Finding::warning("name-encoding-unknown", message))
            }
        };
        entries.extend(named);
        self.notes.push(note.clone());
        self.name_guess = Some(note);
        Ok(())
    }

    /// Where an entry's data starts.
    pub fn data_offset(&self, entry: &Entry) -> Result<u64> {
        let head = self.blob.read_up_to(entry.locator, LOCAL_SIZE as u64)?;
        Ok(entry.locator + Header::local_length(&head).ok_or_else(|| no_header(entry))? as u64)
    }

    /// The bytes that probably hold an entry's local header and data.
    fn extent(&self, entry: &Entry) -> Range<u64> {
        let guess = (LOCAL_SIZE + entry.key.len()) as u64 + EXTRA_GUESS;
        let end = entry.locator.saturating_add(guess).saturating_add(entry.stored_size);
        entry.locator.min(self.blob.size())..end.min(self.blob.size())
    }

    /// `read_stored`, which also shows `inspect` the bytes that start with each local header.
    ///
    /// Entries that lie near each other in the file are fetched in one read, whatever their order here.
    pub fn read_with_headers(
        &self,
        entries: &[Entry],
        inspect: &dyn Fn(&Entry, &[u8]),
        visit: Visit<'_>,
    ) -> Result<()> {
        let spans = Spans::read(&*self.blob, entries.iter().map(|entry| self.extent(entry)))?;
        for entry in entries {
            let data = spans.from(entry.locator).and_then(|bytes| {
                inspect(entry, bytes);
                bytes.get(Header::local_length(bytes)?..)?.get(..usize::try_from(entry.stored_size).ok()?)
            });
            match data {
                Some(data) => visit(entry, Ok(data))?,
                None => {
                    let data = self.read_alone(entry, inspect).in_entry(&entry.key).in_file(self.name());
                    visit(entry, data.as_deref().map_err(Clone::clone))?;
                }
            }
        }
        Ok(())
    }

    /// Reads one entry whose guessed extent was wrong.
    fn read_alone(&self, entry: &Entry, inspect: &dyn Fn(&Entry, &[u8])) -> Result<Vec<u8>> {
        let head = read_local(&*self.blob, entry.locator, 0)?.ok_or_else(|| no_header(entry))?;
        inspect(entry, &head);
        self.blob.read(entry.locator + head.len() as u64, entry.stored_size)
    }
}

fn no_header(entry: &Entry) -> Error {
    Error::invalid(format!("damaged: there is no local header at offset {}", entry.locator))
}

/// The entry that a header describes, whose local header lies at `offset`.
pub fn entry_of(key: Key, header: &Header<'_>, offset: u64) -> Entry {
    let (size, stored_size, compression) = (header.size, header.stored_size, header.compression());
    Entry { key, size, stored_size, compression, crc32: Some(header.crc32), locator: offset }
}

impl Source for ZipSource {
    fn name(&self) -> &str {
        self.blob.name()
    }

    fn format(&self) -> Format {
        self.format
    }

    fn entries(&self) -> Result<&[Entry]> {
        Ok(&self.entries)
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        Section::stream(&self.blob, self.data_offset(entry)?, entry.stored_size)
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        Section::stream(&self.blob, self.data_offset(entry)? + start, entry.stored_size - start)
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        self.read_with_headers(entries, &|_, _| {}, visit)
    }

    fn require_unchanged(&self, _: Matters<'_>, _: &Job) -> Result<()> {
        self.blob.require_unchanged()
    }

    fn is_remote(&self) -> bool {
        self.blob.is_remote()
    }

    fn doubts(&self) -> Doubts {
        Doubts { index: None, names: self.name_guess.clone() }
    }

    fn notes(&self) -> Vec<Finding> {
        self.notes.clone()
    }
}
