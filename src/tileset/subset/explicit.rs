//! Writing a tileset JSON again without some of its tiles. Every other value keeps its text.

use std::collections::HashMap;
use std::io::{self, Read};
use std::sync::Arc;

use serde_json::Value;

use crate::base::{JsonReader, Result, limits};
use crate::codec::deflate::DEFAULT_LEVEL;
use crate::codec::gzip;
use crate::storage::{Blob, Section, Spill};
use crate::tileset::rewrite::{Editor, rewrite};
use crate::tileset::tiles::Tiles;

/// What changes in a tile that stays.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Edit {
    /// The URIs of the contents that go.
    pub dropped: Vec<String>,
    pub available_levels: Option<u64>,
}

/// `file` may have a gzip layer, which the result then has too. Neither is held in memory.
pub fn cut(
    mut file: impl Read + Send,
    tiles: &Tiles,
    stays: &[bool],
    edits: &HashMap<usize, Edit>,
) -> Result<Arc<dyn Blob>> {
    let (mut head, mut plain) = (Vec::new(), Spill::default());
    file.by_ref().take(3).read_to_end(&mut head)?;
    let mut json = gzip::remove_layer_from(head.chain(file), limits::DOCUMENT)?;
    rewrite(JsonReader::of_stream(&mut json)?, tiles, &Cutter { stays, edits }, &mut plain)?;
    if gzip::is_gzip(&head) { gzipped(&plain.finish()?) } else { plain.finish() }
}

pub fn gzipped(plain: &Arc<dyn Blob>) -> Result<Arc<dyn Blob>> {
    if plain.size() <= limits::WHOLE_ENTRY {
        let mut bytes = Vec::new();
        gzip::compress(&plain.read(0, plain.size())?, DEFAULT_LEVEL, &mut bytes)?;
        return Ok(Arc::new(bytes));
    }
    let mut out = Spill::default();
    io::copy(&mut gzip::compressor(Section::stream(plain, 0, plain.size())?, DEFAULT_LEVEL), &mut out)?;
    out.finish()
}

struct Cutter<'a> {
    stays: &'a [bool],
    edits: &'a HashMap<usize, Edit>,
}

impl Editor for Cutter<'_> {
    fn keeps(&self, tile: usize) -> bool {
        self.stays.get(tile) == Some(&true)
    }

    fn concerns(&self, tile: Option<usize>, name: &str) -> bool {
        matches!(name, "content" | "contents" | "implicitTiling" | "extensions")
            && tile.is_some_and(|tile| self.edits.contains_key(&tile))
    }

    fn edit(&self, tile: Option<usize>, name: &str, value: &mut Value) -> bool {
        tile.and_then(|tile| self.edits.get(&tile)).is_none_or(|edit| edit.apply(name, value))
    }
}

impl Edit {
    /// Changes a member of a tile, or of one of its extensions, and says whether anything is left of it.
    fn apply(&self, name: &str, value: &mut Value) -> bool {
        match (name, value) {
            ("content" | "contents", Value::Array(contents)) => {
                contents.retain_mut(|content| self.apply("content", content));
                !contents.is_empty()
            }
            ("content", content) => {
                let uri = content["uri"].as_str().or(content["url"].as_str());
                !self.dropped.iter().any(|dropped| Some(&**dropped) == uri)
            }
            ("implicitTiling" | "3DTILES_implicit_tiling", Value::Object(tiling)) => {
                for (name, less) in [("availableLevels", 0), ("maximumLevel", 1)] {
                    if let Some((field, levels)) = tiling.get_mut(name).zip(self.available_levels) {
                        *field = (levels - less).into();
                    }
                }
                true
            }
            ("extensions" | "3DTILES_multiple_contents", Value::Object(members)) => {
                members.retain(|name, member| self.apply(name, member));
                !members.is_empty()
            }
            _ => true,
        }
    }
}
