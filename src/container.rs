//! What every container format offers: a `Source` to read from, and a `Sink` to write to.

use std::fmt::{self, Display};
use std::io::Read;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::base::{Context, Error, ErrorKind, Finding, Job, Key, Result, limits};
use crate::codec::{self, Checked, Compression};
use crate::storage::Staged;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(non_camel_case_types)]
pub enum Format {
    Dir,
    /// The 3D Tiles archive: a zip with an index.
    Tz,
    /// The 3D Tiles package: a SQLite file.
    Package,
    Zip,
    Archive3d,
    /// A BFAST file that is not an A3D model.
    BFAST,
    A3D,
    A3DZ,
    GLB,
    GLTF,
    CMPT,
    /// What an Archive-3D is exported as. Neither is ever read.
    DUBLIN_CORE,
    BAGIT,
}

impl Format {
    /// The name in `--format` and in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Dir => "dir",
            Self::Tz => "3tz",
            Self::Package => "3dtiles",
            Self::Zip => "zip",
            Self::Archive3d => "archive3d",
            Self::BFAST => "bfast",
            Self::A3D => "bfast-a3d",
            Self::A3DZ => "a3dz",
            Self::GLB => "glb",
            Self::GLTF => "gltf",
            Self::CMPT => "cmpt",
            Self::DUBLIN_CORE => "dc",
            Self::BAGIT => "bagit",
        }
    }
}

impl Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl Serialize for Format {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// One file in a container, as the container describes it. Its sizes are claims until it has been read.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Entry {
    pub key: Key,
    pub size: u64,
    pub stored_size: u64,
    pub compression: Compression,
    /// Of the decoded bytes, where the format keeps one.
    #[serde(skip)]
    pub crc32: Option<u32>,
    /// Where the source finds the bytes: an offset or a row. It means nothing to anyone else.
    #[serde(skip)]
    pub locator: u64,
}

impl Entry {
    /// An entry that is neither compressed nor checksummed.
    pub fn plain(key: Key, size: u64, locator: u64) -> Self {
        Self { key, size, stored_size: size, compression: Compression::Store, crc32: None, locator }
    }

    /// Whether bulk work streams it rather than holding it whole.
    pub fn is_large(&self) -> bool {
        self.size.max(self.stored_size) > limits::WHOLE_ENTRY
    }

    /// Decodes `stored` and checks its size and CRC. The result is `stored` itself or lies in `scratch`.
    pub fn decode<'a>(&self, stored: &'a [u8], scratch: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        codec::decode(self.compression, stored, self.size, self.crc32, scratch).in_entry(&self.key)
    }
}

/// A reader that owns what it needs, so that it can outlive its source.
pub type Stream = Box<dyn Read + Send>;

/// Receives an entry's stored bytes, or the reason why they cannot be had.
pub type Visit<'a> = &'a mut dyn FnMut(&Entry, Result<&[u8]>) -> Result<()>;

/// An open container. Threads share it, and it survives `fork`.
pub trait Source: Send + Sync {
    /// The path or URL, fit for messages.
    fn name(&self) -> &str;

    fn format(&self) -> Format;

    /// Every entry, sorted by key, each key once. The first call may load a large directory.
    fn entries(&self) -> Result<&[Entry]>;

    /// `entries`, on the job's threads and open to cancellation where listing is slow.
    fn list(&self, _: &Job) -> Result<&[Entry]> {
        self.entries()
    }

    /// The entry's bytes as they are stored, unchecked. Most callers want `read` or `stream`.
    fn stream_stored(&self, entry: &Entry) -> Result<Stream>;

    /// `stream_stored` from `start` on, which lies inside the stored bytes. Sources seek where they can.
    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        let mut stream = self.stream_stored(entry)?;
        std::io::copy(&mut stream.by_ref().take(start), &mut std::io::sink())?;
        Ok(stream)
    }

    /// Passes the stored, unchecked bytes of each entry to `visit`, in order, until it fails.
    ///
    /// Each is held whole, so leave out large entries. Sources fetch neighbours together where they can.
    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        let mut buffer = Vec::new();
        for entry in entries {
            buffer.clear();
            let read = self.stream_stored(entry).and_then(|mut stream| Ok(stream.read_to_end(&mut buffer)?));
            visit(entry, read.map(|_| &buffer[..]).in_entry(&entry.key).in_file(self.name()))?;
        }
        Ok(())
    }

    /// Looks one key up, without listing the container where the format allows.
    fn find(&self, key: &Key) -> Result<Option<Entry>> {
        Ok(search(self.entries()?, key).cloned())
    }

    /// Like `find`, but also hands over the stored bytes if they came with the lookup at no extra cost.
    fn fetch(&self, key: &Key) -> Result<Option<(Entry, Option<Vec<u8>>)>> {
        Ok(self.find(key)?.map(|entry| (entry, None)))
    }

    /// How an entry lies in the file, for listings. It differs where a source hands out decoded bytes.
    fn as_listed(&self, entry: &Entry) -> Entry {
        entry.clone()
    }

    /// The number of entries.
    fn count(&self) -> Result<u64> {
        Ok(self.entries()?.len() as u64)
    }

    /// Whether each read is a network request.
    fn is_remote(&self) -> bool {
        false
    }

    /// What reading has had to tolerate, rename or leave out so far.
    fn notes(&self) -> Vec<Finding> {
        Vec::new()
    }
}

/// Finds a key in a sorted listing.
pub fn search<'a>(entries: &'a [Entry], key: &str) -> Option<&'a Entry> {
    entries.binary_search_by(|entry| entry.key.as_str().cmp(key)).ok().map(|at| &entries[at])
}

/// The decoded bytes that entries claim. Claims can be anything, so the sum saturates.
pub fn total_size(entries: &[Entry]) -> u64 {
    entries.iter().fold(0, |sum, entry| sum.saturating_add(entry.size))
}

/// The checked reads, which are the same for every source.
impl dyn Source + '_ {
    /// The entry of that name, or a `MissingKey` error.
    pub fn entry(&self, name: &str) -> Result<Entry> {
        let found = Key::new(name).map_or(Ok(None), |key| self.find(&key))?;
        found.ok_or_else(|| self.missing(name))
    }

    pub fn missing(&self, name: &str) -> Error {
        Error::new(ErrorKind::MissingKey, "no such entry").in_entry(name).in_file(self.name())
    }

    /// The file's exact bytes. The stream fails at its end if they are not what the container promised.
    pub fn stream(&self, entry: &Entry) -> Result<Stream> {
        let stored = self.stream_stored(entry).in_entry(&entry.key).in_file(self.name())?;
        let checked = Checked::new(entry.compression, stored, entry.size, entry.crc32);
        Ok(Box::new(checked.in_entry(&entry.key).in_file(self.name())?.named(self.name(), &entry.key)))
    }

    /// The file's exact bytes, checked.
    pub fn read(&self, entry: &Entry) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        if entry.is_large() {
            bytes.reserve(entry.size.min(limits::TRUSTED_SIZE) as usize);
            self.stream(entry)?.read_to_end(&mut bytes).in_entry(&entry.key).in_file(self.name())?;
        } else {
            self.read_stored(std::slice::from_ref(entry), &mut |entry, stored| {
                let stored = stored?;
                entry.decode(stored, &mut bytes).in_file(self.name())?;
                if entry.compression == Compression::Store {
                    bytes.extend_from_slice(stored);
                }
                Ok(())
            })?;
        }
        Ok(bytes)
    }

    /// `find` and `read` in as few reads as the format allows.
    pub fn get(&self, key: &Key) -> Result<Option<Vec<u8>>> {
        self.fetch(key)?.map(|(entry, stored)| self.read_fetched(&entry, stored)).transpose()
    }

    /// `read`, of what `fetch` gave.
    pub fn read_fetched(&self, entry: &Entry, stored: Option<Vec<u8>>) -> Result<Vec<u8>> {
        let Some(stored) = stored else { return self.read(entry) };
        let mut decoded = Vec::new();
        entry.decode(&stored, &mut decoded).in_file(self.name())?;
        Ok(if entry.compression == Compression::Store { stored } else { decoded })
    }

    /// A file to be parsed: checked, without its gzip layer, and no larger than `limits::DOCUMENT`.
    pub fn read_document(&self, entry: &Entry) -> Result<Vec<u8>> {
        let bytes = if entry.size > limits::DOCUMENT {
            Err(Error::limit(format!("it is over the limit of {} bytes for a document", limits::DOCUMENT)))
        } else {
            self.read(entry).and_then(|bytes| codec::gzip::remove_layer(bytes, limits::DOCUMENT))
        };
        bytes.in_entry(&entry.key).in_file(self.name())
    }
}

/// What a sink must know of an entry's bytes beside the bytes themselves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Summary {
    pub compression: Compression,
    /// Of the decoded bytes.
    pub size: u64,
    /// Of the decoded bytes. Zero for a sink that does not keep checksums.
    pub crc32: u32,
}

/// The part of a sink that workers may call at once and in any order.
pub trait Unordered: Send + Sync {
    fn put(&self, key: &Key, bytes: &[u8]) -> Result<()>;
}

/// A container being written. Nothing appears at its destination until `Staged::publish`.
///
/// The caller gives each key once. Dropping a sink discards what it has written.
pub trait Sink: Send {
    /// Whether entries may be compressed, and need their CRC. Other sinks take stored bytes only.
    fn is_zip(&self) -> bool {
        false
    }

    /// Set if the order of entries leaves no trace in the output.
    fn unordered(&self) -> Option<Arc<dyn Unordered>> {
        None
    }

    /// Adds a whole entry.
    fn put(&mut self, key: &Key, summary: Summary, stored: &[u8]) -> Result<()>;

    /// Starts an entry that arrives in pieces. `size` is its decoded size, if that is known.
    fn begin(&mut self, key: &Key, compression: Compression, size: Option<u64>) -> Result<()>;

    /// Adds stored bytes to the entry that `begin` started.
    fn write(&mut self, stored: &[u8]) -> Result<()>;

    /// Completes the entry that `begin` started.
    fn end(&mut self, summary: Summary) -> Result<()>;

    /// Takes back the entry that `begin` started.
    fn abandon(&mut self) -> Result<()>;

    /// Completes the output beside its destination, where it can be read back and then published.
    fn finish(self: Box<Self>, job: &Job) -> Result<Staged>;
}
