//! Reading any zip through its central directory.

use std::sync::Arc;

use super::directory::Directory;
use super::entries::{EntryReader, each_local, entry_of, misnamed};
use super::names::{self, CodePage};
use super::records::Central;
use crate::base::{Context, Error, Finding, Findings, Job, Key, Result, text, tolerate};
use crate::container::{Doubts, Entry, Format, Matters, Source, Stream, Visit};
use crate::formats::{ReadOptions, listing};
use crate::storage::Blob;

pub struct ZipSource {
    reader: EntryReader,
    format: Format,
    entries: Vec<Entry>,
    notes: Vec<Finding>,
    /// The note on which encoding was guessed for the names.
    name_guess: Option<Finding>,
    is_marked: bool,
}

type Records<'a> = &'a mut dyn FnMut(Central<'_>) -> Result<()>;

/// An entry whose name is in an undeclared encoding.
type Undecided = (Vec<u8>, Entry);

impl ZipSource {
    /// Loads the directory.
    pub fn open(blob: Arc<dyn Blob>, directory: &Directory, options: &ReadOptions) -> Result<Self> {
        let zip = Self::of_records(blob.clone(), options, |visit| directory.walk(&*blob, visit))?;
        Ok(zip.marked(directory.is_marked))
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
        let (reader, format) = (EntryReader::new(blob), super::FORMAT);
        Self { reader, format, entries: Vec::new(), notes: Vec::new(), name_guess: None, is_marked: false }
    }

    /// Says whether the file ends in the mark of a part.
    pub fn marked(self, is_marked: bool) -> Self {
        Self { is_marked, ..self }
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
        let (mut folders, mut links, mut stored) = (Vec::new(), Vec::new(), 0u64);
        let faults = options.faults.as_ref();
        walk(&mut |record| {
            let header = &record.header;
            if header.is_directory() {
                folders.push((String::from_utf8_lossy(header.name).replace('\\', "/"), record.offset));
                return Ok(());
            }
            if record.is_symlink {
                links.push(String::from_utf8_lossy(header.name).into_owned());
            }
            stored = stored.saturating_add(header.stored_size);
            let declared = names::declared(header);
            if declared.is_none_or(|name| name.as_bytes() != header.name) {
                self.reader.spellings.insert(record.offset, header.name.into());
            }
            match declared {
                Some(name) => entries.extend(
                    tolerate(faults, "key-unsafe", Key::new(name))?
                        .map(|key| entry_of(key, header, record.offset)),
                ),
                None => undecided.push((header.name.to_vec(), entry_of(Key::TILESET, header, record.offset))),
            }
            Ok(())
        })?;
        if stored > self.reader.blob.size() {
            let largest = entries.iter().max_by_key(|entry| entry.stored_size).map_or("", |entry| &entry.key);
            let cause = format!(
                "damaged, or a zip bomb: the entries claim {stored} stored bytes, more than the whole file"
            );
            return Err(Error::invalid(cause).in_entry(largest));
        }
        if !folders.is_empty() {
            let what = text::count(folders.len() as u64, "directory entry", "directory entries");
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
        self.check_empty_folders(folders, faults)
    }

    /// A directory entry is never read, and may be an empty file whose name has been damaged to end in a slash.
    fn check_empty_folders(&self, mut folders: Vec<(String, u64)>, faults: Option<&Findings>) -> Result<()> {
        folders.retain(|(name, _)| {
            let name = name.trim_start_matches("./");
            let first = self.entries.partition_point(|entry| entry.key.as_str() < name);
            !self.entries.get(first).is_some_and(|entry| entry.key.starts_with(name))
        });
        let places: Vec<_> = folders.iter().map(|(name, offset)| (*offset, name.len())).collect();
        each_local(&*self.reader.blob, &places, |at, local| {
            let is_file = !matches!(local.name.last(), Some(b'/' | b'\\'));
            let verdict = if is_file { Err(misnamed(local).in_entry(&folders[at].0)) } else { Ok(()) };
            tolerate(faults, "header-mismatch", verdict).map(drop)
        })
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
        let mut draft = Self { reader: self.reader.clone(), ..Self::unlisted(self.reader.blob.clone()) };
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
}

impl Source for ZipSource {
    fn name(&self) -> &str {
        self.reader.blob.name()
    }

    fn format(&self) -> Format {
        self.format
    }

    fn entries(&self) -> Result<&[Entry]> {
        Ok(&self.entries)
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        self.stream_stored_from(entry, 0)
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        self.reader.stream(entry, start, &|entry, local| self.reader.require_name(entry, local))
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        self.reader.read(entries, &|entry, local| self.reader.require_name(entry, local), visit)
    }

    fn require_unchanged(&self, _: Matters<'_>, _: &Job) -> Result<()> {
        self.reader.blob.require_unchanged()
    }

    fn is_remote(&self) -> bool {
        self.reader.blob.is_remote()
    }

    fn is_marked(&self) -> bool {
        self.is_marked
    }

    fn doubts(&self) -> Doubts {
        Doubts { index: None, names: self.name_guess.clone() }
    }

    fn notes(&self) -> Vec<Finding> {
        self.notes.clone()
    }
}
