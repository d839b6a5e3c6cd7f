//! Reading a folder.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::base::{Context, Error, Finding, Job, Key, Result};
use crate::container::{self, Entry, Format, Source, Stream, Visit};
use crate::formats::ReadOptions;
use crate::formats::listing::remember;

pub struct FolderSource {
    name: String,
    root: PathBuf,
    /// With the output's real path.
    options: ReadOptions,
    listing: OnceLock<Result<(Vec<Entry>, Vec<Finding>)>>,
}

impl FolderSource {
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let name = path.display().to_string();
        let root = fs::canonicalize(path).in_file(&name)?;
        let output = options.output.as_ref().and_then(|output| fs::canonicalize(output).ok());
        Ok(Self { name, root, options: ReadOptions { output, ..options.clone() }, listing: OnceLock::new() })
    }

    fn path_of(&self, key: &Key) -> PathBuf {
        let mut path = PathBuf::with_capacity(self.root.as_os_str().len() + key.len() + 1);
        path.push(&self.root);
        path.extend(key.split('/'));
        path
    }

    /// Reads a file into the start of `buffer`, usually in one call: asking for a byte more shows the end.
    fn read_whole<'a>(&self, entry: &Entry, buffer: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        let size = entry.size as usize;
        if buffer.len() <= size {
            *buffer = vec![0; (size + 1).next_power_of_two()];
        }
        let (mut file, mut have) = (File::open(self.path_of(&entry.key))?, 0);
        loop {
            match file.read(&mut buffer[have..=size]) {
                Ok(count) if have + count == size => return Ok(&buffer[..size]),
                Ok(count) if count > 0 && have + count < size => have += count,
                Ok(_) => return Err(changed()),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
    }
}

fn changed() -> Error {
    Error::io("the file changed size while it was being read")
}

impl Source for FolderSource {
    fn name(&self) -> &str {
        &self.name
    }

    fn format(&self) -> Format {
        super::FORMAT
    }

    fn entries(&self) -> Result<&[Entry]> {
        match self.listing.get() {
            Some(Ok((entries, _))) => Ok(entries),
            _ => self.list(&Job::default()),
        }
    }

    fn list(&self, job: &Job) -> Result<&[Entry]> {
        let list = || super::list::list(&self.root, &self.options, job).in_file(&self.name);
        Ok(&remember(&self.listing, list)?.0)
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        let file = File::open(self.path_of(&entry.key))?;
        if file.metadata()?.len() != entry.size {
            return Err(changed());
        }
        Ok(Box::new(file))
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        let mut file = File::open(self.path_of(&entry.key))?;
        io::Seek::seek(&mut file, io::SeekFrom::Start(start))?;
        Ok(Box::new(file))
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        let mut buffer = Vec::new();
        entries.iter().try_for_each(|entry| {
            visit(entry, self.read_whole(entry, &mut buffer).in_entry(&entry.key).in_file(&self.name))
        })
    }

    fn find(&self, key: &Key) -> Result<Option<Entry>> {
        if let Some(Ok((entries, _))) = self.listing.get() {
            return Ok(container::search(entries, key).cloned());
        }
        if key.split('/').any(|segment| super::objection(segment).is_some())
            || key.folder().split('/').any(crate::storage::is_staging_name)
        {
            return Ok(None);
        }
        use io::ErrorKind::{InvalidFilename, NotADirectory, NotFound};
        match fs::metadata(self.path_of(key)) {
            Ok(found) => Ok(found.is_file().then(|| Entry::plain(key.clone(), found.len(), 0))),
            Err(error) if matches!(error.kind(), NotFound | NotADirectory | InvalidFilename) => Ok(None),
            Err(error) => Err(error).in_entry(key).in_file(&self.name),
        }
    }

    fn notes(&self) -> Vec<Finding> {
        self.listing
            .get()
            .and_then(|listing| listing.as_ref().ok())
            .map(|(_, notes)| notes.clone())
            .unwrap_or_default()
    }
}
