//! The part of a walk that workers do: reading a file that a link has led to.

use super::cursor::PendingLink;
use super::place::Place;
use crate::base::{Error, ErrorKind, Result};
use crate::codec::gzip;
use crate::container::{Entry, Source};
use crate::tileset::size_limits::{parse_limit, require_parsable};
use crate::tileset::subtree::{Subtree, SubtreeFile, read_buffer};
use crate::tileset::tiles::Tiling;
use crate::tileset::{Reference, Scan, uri};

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

pub fn load(top: &dyn Source, wanted: &mut FileToRead) -> Result<Loaded> {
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
