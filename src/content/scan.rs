//! What one file is, and what it refers to.

use std::io::Read;

use super::{Document, Kind, SNIFF_BYTES, sniff};
use crate::base::{Context, Result};
use crate::codec::gzip;
use crate::container::{Entry, Source};

/// What a file is to the one that refers to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A tile's content, which may be another tileset.
    Content,
    Subtree,
    /// The glTF that an i3dm instances.
    Model,
    Buffer,
    Image,
    Shader,
    Schema,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reference {
    pub role: Role,
    /// As written.
    pub uri: String,
}

/// What a file holds that bears on the rest of its tileset.
#[derive(Debug)]
pub struct Scan {
    pub references: Vec<Reference>,
    /// Set if the file is a tileset.
    pub tileset: Option<Box<Document>>,
}

impl Scan {
    pub fn read(source: &dyn Source, entry: &Entry) -> Result<Self> {
        let mut scan = Self { references: Vec::new(), tileset: None };
        if read_kind(source, entry)? == Kind::Json {
            let document = Document::parse(&source.read_document(entry)?)?;
            scan.references = document.references();
            scan.tileset = document.tiles.is_some().then(|| Box::new(document));
        }
        Ok(scan)
    }
}

/// The kind of an entry under its gzip layer, from no more than its start.
pub fn read_kind(source: &dyn Source, entry: &Entry) -> Result<Kind> {
    let mut head = Vec::with_capacity(SNIFF_BYTES);
    let plain = gzip::remove_layer_from(source.stream(entry)?, u64::MAX)?;
    plain.take(SNIFF_BYTES as u64).read_to_end(&mut head).in_entry(&entry.key).in_file(source.name())?;
    Ok(sniff(&head))
}
