//! The names that the files of a container refer to, for use before its root tileset is known.

use std::collections::HashSet;

use super::document::is_tileset_stream;
use super::uri::{self, Target};
use super::{Kind, Scan, read_kind};
use crate::base::{Context, Key, Result};
use crate::container::{Entry, Source, search};

/// The files directly in `folder` that are tilesets, and that no other tileset refers to.
pub fn root_candidates(source: &dyn Source, folder: &str) -> Result<Vec<Key>> {
    let entries = source.entries()?;
    let mut candidates = Vec::new();
    for entry in entries.iter().filter(|entry| entry.key.folder() == folder) {
        if is_json(source, entry)? && is_tileset_entry(source, entry).unless_damaged()? == Some(true) {
            candidates.push(entry.key.clone());
        }
    }
    for entry in entries {
        if candidates.is_empty() {
            break;
        }
        if candidates == [entry.key.clone()] || !is_json(source, entry)? {
            continue;
        }
        let tiles = Scan::read(source, entry).unless_damaged()?.and_then(|scan| scan.tileset?.tiles);
        let mut referred = HashSet::new();
        for uri in tiles.iter().flat_map(|tiles| tiles.uris()) {
            if let (Target::Inside(key), Some(_)) =
                uri::locate(&entry.key, uri, |key| Ok(search(entries, key)))?
                && key.folder() == folder
            {
                referred.insert(key);
            }
        }
        candidates.retain(|key| *key == entry.key || !referred.contains(key));
    }
    Ok(candidates)
}

pub fn is_tileset_entry(source: &dyn Source, entry: &Entry) -> Result<bool> {
    is_tileset_stream(source.stream_document(entry)?).in_entry(&entry.key).in_file(source.name())
}

fn is_json(source: &dyn Source, entry: &Entry) -> Result<bool> {
    // Each look at a remote loose file is a request, so a name that says it is something else is believed.
    let is_costly = source.is_remote() && source.format().capabilities.is_folder;
    if entry.size == 0 || is_costly && Kind::by_name(&entry.key).is_some_and(|kind| kind != Kind::Json) {
        return Ok(false);
    }
    Ok(read_kind(source, entry).unless_damaged()? == Some(Kind::Json))
}

/// Every path segment of every reference in every readable file, percent-decoded.
pub fn mentioned_names(source: &dyn Source) -> HashSet<String> {
    mentioned_spellings(source).iter().map(|segment| uri::decode(segment).into_owned()).collect()
}

/// Every path segment of every reference in every readable file, as written.
pub fn mentioned_spellings(source: &dyn Source) -> HashSet<String> {
    let mut segments = HashSet::new();
    for entry in source.entries().unwrap_or_default() {
        let Ok(scan) = Scan::read(source, entry) else { continue };
        let of_tiles = scan.tileset.iter().flat_map(|tileset| &tileset.tiles).flat_map(|tiles| tiles.uris());
        let all = scan.references.iter().map(|reference| reference.uri.as_str()).chain(of_tiles);
        // An exporter that does not escape means a `#` or `?` as part of the name.
        for path in all.filter(|text| !uri::is_inline(text)).flat_map(|text| [uri::path_of(text), text]) {
            for segment in path.split(['/', '\\']) {
                if !segments.contains(segment) {
                    segments.insert(segment.to_string());
                }
            }
        }
    }
    segments
}
