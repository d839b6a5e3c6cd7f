//! Reading a folder. A file is read as it was when it was listed or looked up, or not at all.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use super::changes::{Recheck, added, folder_around};
use super::list::Listing;
use crate::base::{Context, Error, Finding, Job, Key, Result, lock};
use crate::container::{self, Entry, Format, Matters, Source, Stream, Visit};
use crate::formats::ReadOptions;
use crate::formats::listing::remember;
use crate::storage::{LocalFile, Section, Stamp, changed, gone};

/// An entry that was looked up has the digest of its stamp as its `locator`. A listed one has zero, since
/// verbs order entries by it.
pub struct FolderSource {
    name: String,
    root: PathBuf,
    /// With the output's real path.
    options: ReadOptions,
    listing: OnceLock<Result<Listing>>,
    /// For `require_unchanged`, the first answer for each key that was looked up before any listing.
    looked_up: Mutex<BTreeMap<Key, Option<Entry>>>,
}

impl FolderSource {
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let name = path.display().to_string();
        let root = fs::canonicalize(path).in_file(&name)?;
        let output = options.output.as_ref().and_then(|output| fs::canonicalize(output).ok());
        let (listing, looked_up) = Default::default();
        Ok(Self { name, root, options: ReadOptions { output, ..options.clone() }, listing, looked_up })
    }

    fn path_of(&self, key: &Key) -> PathBuf {
        let mut path = PathBuf::with_capacity(self.root.as_os_str().len() + key.len() + 1);
        path.push(&self.root);
        path.extend(key.split('/'));
        path
    }

    fn listed(&self) -> Option<&Listing> {
        self.listing.get()?.as_ref().ok()
    }

    fn look_up(&self, key: &Key) -> Result<Option<Entry>> {
        use io::ErrorKind::{InvalidFilename, NotADirectory, NotFound};
        match fs::metadata(self.path_of(key)) {
            Ok(found) => Ok(found.is_file().then(|| {
                Entry::plain(key.clone(), found.len(), Stamp::from(&found).settle().digest().get())
            })),
            Err(error) if matches!(error.kind(), NotFound | NotADirectory | InvalidFilename) => Ok(None),
            Err(error) => Err(error).in_entry(key).in_file(&self.name),
        }
    }

    /// Fails unless `now` is the stamp of the version that `entry` describes.
    fn require_version(&self, entry: &Entry, now: Stamp) -> Result<()> {
        let before = match entry.locator {
            0 => self.listed().and_then(|listing| listing.stamp_of(&entry.key)),
            digest => Some(digest),
        };
        if now.size != entry.size {
            return Err(changed_size(now.size < entry.size));
        }
        if before.is_some_and(|before| before != now.digest().get()) { Err(changed()) } else { Ok(()) }
    }

    /// Reads a file into the start of `buffer`, usually in one call: asking for a byte more shows the end.
    fn read_whole<'a>(&self, mut file: File, entry: &Entry, buffer: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        let (size, mut have) = (entry.size as usize, 0);
        if buffer.len() <= size {
            *buffer = vec![0; (size + 1).next_power_of_two()];
        }
        loop {
            match file.read(&mut buffer[have..=size]) {
                Ok(count) if have + count == size => break,
                Ok(count) if count > 0 && have + count < size => have += count,
                Ok(count) => return Err(changed_size(count == 0)),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
        // One look at each file is enough, and for an output it comes before publishing.
        if !self.options.is_for_output {
            self.require_version(entry, Stamp::from(&file.metadata()?))?;
        }
        Ok(&buffer[..size])
    }

    fn recheck_lookups(&self, recheck: &Recheck<'_>) -> Result<()> {
        let (looked_up, mut found) = (lock(&self.looked_up).clone(), Vec::new());
        for (key, before) in looked_up {
            match before {
                Some(entry) => found.push(entry),
                None if self.look_up(&key)?.is_some_and(|new| (recheck.matters)(&new)) => {
                    return Err(added().in_entry(key));
                }
                None => {}
            }
        }
        recheck.files(&found, &Vec::from_iter(found.iter().map(|entry| entry.locator)))
    }
}

fn changed_size(is_shorter: bool) -> Error {
    let how = if is_shorter { "it was truncated" } else { "it grew" };
    Error::io(format!("the file changed size while it was being read: {how}"))
}

impl Source for FolderSource {
    fn name(&self) -> &str {
        &self.name
    }

    fn format(&self) -> Format {
        super::FORMAT
    }

    fn entries(&self) -> Result<&[Entry]> {
        self.listed().map_or_else(|| self.list(&Job::default()), |listing| Ok(&listing.entries))
    }

    fn list(&self, job: &Job) -> Result<&[Entry]> {
        let list = || super::list::list(&self.root, &self.options, job).in_file(&self.name);
        Ok(&remember(&self.listing, list)?.entries)
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        self.stream_stored_from(entry, 0)
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        let path = self.path_of(&entry.key);
        let file = LocalFile::of(File::open(&path).map_err(gone)?, &path, &self.name)?;
        self.require_version(entry, file.stamp())?;
        Section::stream(&(Arc::new(file) as _), start, entry.size.saturating_sub(start))
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        let ((folder, skip), mut buffer) = (folder_around(&self.root, entries), Vec::new());
        if entries.len() > 1 {
            folder.read_ahead(entries.iter().map(|entry| &entry.key[skip..]));
        }
        entries.iter().try_for_each(|entry| {
            let file = folder.open(&entry.key[skip..]).map_err(gone);
            let bytes = file.and_then(|file| self.read_whole(file, entry, &mut buffer));
            visit(entry, bytes.in_entry(&entry.key).in_file(&self.name))
        })
    }

    fn find(&self, key: &Key) -> Result<Option<Entry>> {
        if let Some(listing) = self.listed() {
            return Ok(container::search(&listing.entries, key).cloned());
        }
        if key.split('/').any(|segment| super::objection(segment).is_some())
            || key.folder().split('/').any(crate::storage::is_staging_name)
        {
            return Ok(None);
        }
        let found = self.look_up(key)?;
        if self.options.is_for_output {
            lock(&self.looked_up).entry(key.clone()).or_insert_with(|| found.clone());
        }
        Ok(found)
    }

    fn require_unchanged(&self, matters: Matters<'_>, job: &Job) -> Result<()> {
        let recheck = Recheck { root: &self.root, matters, job };
        self.recheck_lookups(&recheck).in_file(&self.name)?;
        self.listed().map_or(Ok(()), |listing| recheck.listing(listing)).in_file(&self.name)
    }

    fn notes(&self) -> Vec<Finding> {
        self.listed().map(|listing| listing.notes.clone()).unwrap_or_default()
    }
}
