//! The part of a walk that workers do: reading a file that a link has led to.

use super::cursor::PendingLink;
use super::place::Place;
use crate::base::limits::KIB;
use crate::base::{Context, Error, ErrorKind, Result};
use crate::codec::gzip;
use crate::container::{Entry, Source};
use crate::tileset::size_limits::{parse_limit, require_parsable};
use crate::tileset::subtree::{Subtree, SubtreeFile, read_buffer};
use crate::tileset::tiles::Tiling;
use crate::tileset::{Reference, Scan, uri};

/// The most that one worker reads at once.
const FILES_IN_A_RUN: usize = 64;
const BYTES_IN_A_RUN: u64 = 256 * KIB;

/// A file to read, with every link of this round that leads to it.
pub struct FileToRead {
    pub place: Place,
    pub entry: Entry,
    pub first: PendingLink,
    pub others: Vec<PendingLink>,
    pub known: Option<Scan>,
}

pub enum Loaded {
    File(Scan),
    Subtree {
        buffers: Vec<Reference>,
        /// A `MissingKey` error means that one of the buffers is missing.
        subtree: Result<Subtree>,
        /// The size of all that was read for it.
        bytes: u64,
    },
}

/// Cuts a round's files into tasks: runs of small local files, which often lie side by side.
pub fn runs<'a>(top: &dyn Source, wanted: &'a mut [FileToRead]) -> Vec<&'a mut [FileToRead]> {
    let is_local = !top.is_remote();
    let joins = |file: &FileToRead| {
        file.entry.size.max(file.entry.stored_size) < BYTES_IN_A_RUN
            && file.known.is_none()
            && file.place.container.is_none()
            && file.first.tiling().is_none()
    };
    let (mut count, mut bytes) = (0, 0);
    let runs = wanted.chunk_by_mut(|a, b| {
        let both = is_local && joins(a) && joins(b);
        (count, bytes) = (count + 1, a.entry.size.saturating_add(bytes));
        let goes_on = both && count < FILES_IN_A_RUN && bytes < BYTES_IN_A_RUN;
        if !goes_on {
            (count, bytes) = (0, 0);
        }
        goes_on
    });
    runs.collect()
}

/// Loads each file of a run.
pub fn load_run(top: &dyn Source, run: &mut [FileToRead]) -> Vec<Result<Loaded>> {
    let mut loaded = Vec::with_capacity(run.len());
    if run.len() > 1 {
        let (entries, mut scratch) = (Vec::from_iter(run.iter().map(|file| file.entry.clone())), Vec::new());
        let read = top.read_stored(&entries, &mut |entry, stored| {
            let bytes = stored.and_then(|stored| entry.decode(stored, &mut scratch).in_file(top.name()));
            loaded.push(bytes.map(|bytes| Loaded::File(Scan::of(entry, bytes))));
            Ok(())
        });
        // After a failure the rest are read one by one, which shows whose it is.
        read.ok();
    }
    let rest = &mut run[loaded.len()..];
    loaded.extend(rest.iter_mut().map(|file| load(top, file)));
    loaded
}

fn load(top: &dyn Source, wanted: &mut FileToRead) -> Result<Loaded> {
    let source = wanted.place.container.as_deref().unwrap_or(top);
    let entry = &wanted.entry;
    match wanted.first.tiling() {
        Some(tiling) => subtree(source, entry, tiling),
        None => wanted.known.take().map_or_else(|| Scan::read(source, entry), Ok).map(Loaded::File),
    }
}

fn subtree(source: &dyn Source, entry: &Entry, tiling: &Tiling) -> Result<Loaded> {
    require_parsable(entry)?;
    let mut bytes = entry.size;
    let file = match gzip::remove_layer(source.read(entry)?, parse_limit(entry)).and_then(SubtreeFile::parse)
    {
        Ok(file) => file,
        Err(error) => return Ok(Loaded::Subtree { buffers: Vec::new(), subtree: Err(error), bytes }),
    };
    let subtree = file.load(tiling, |text| {
        if uri::is_inline(text) {
            return Err(Error::invalid("a subtree's buffer may not be a data URI"));
        }
        let (_, buffer) = uri::locate(&entry.key, text, |key| source.find(key))?;
        let buffer = buffer.ok_or_else(|| Error::new(ErrorKind::MissingKey, text))?;
        read_buffer(source, &buffer).inspect(|_| bytes += buffer.size)
    });
    Ok(Loaded::Subtree { buffers: file.references(), subtree, bytes })
}
