//! `--content`: adding or removing the gzip layer of a tileset's own files.

use std::collections::BTreeSet;
use std::io::{Cursor, Read};
use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use crate::base::{Finding, Key, Result, limits, lock, text};
use crate::codec::gzip;
use crate::container::Stream;
use crate::engine::copy::Rewrite;
use crate::tileset::{Kind, SNIFF_BYTES, sniff};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Content {
    #[default]
    Keep,
    Gzip,
    Plain,
}

pub struct GzipLayer {
    content: Content,
    level: i32,
    /// The files that keep a gzip layer which the user may have meant to remove.
    kept: Mutex<BTreeSet<Key>>,
}

/// The kind of a file, looking through one gzip layer.
pub fn kind_within(head: &[u8]) -> Kind {
    if gzip::is_gzip(head) { sniff(&gzip::peek(head, SNIFF_BYTES)) } else { sniff(head) }
}

impl GzipLayer {
    pub fn new(content: Content, level: i32) -> Self {
        Self { content, level, kept: Mutex::default() }
    }

    /// What to tell the user once every file has passed.
    pub fn left_gzipped(self) -> Option<Finding> {
        let kept = lock(&self.kept);
        let message = format!(
            "files that are not JSON, glTF, tiles or subtrees stay gzipped: {}",
            text::some_of(&*kept)
        );
        (!kept.is_empty()).then(|| Finding::warning("gzip-layer-kept", message))
    }

    fn applies(&self, key: &Key, head: &[u8]) -> bool {
        let wanted = if gzip::is_gzip(head) { Content::Plain } else { Content::Gzip };
        // Under these names gzip is the file's format, not a layer.
        if self.content != wanted || key.has_suffix(".gz") || key.has_suffix(".spz") {
            return false;
        }
        let is_defined = kind_within(&head[..head.len().min(SNIFF_BYTES)]).is_tileset_content();
        if !is_defined && wanted == Content::Plain {
            lock(&self.kept).insert(key.clone());
        }
        is_defined
    }
}

impl Rewrite for GzipLayer {
    fn whole(&self, key: &Key, bytes: &[u8]) -> Result<Option<Vec<u8>>> {
        if !self.applies(key, bytes) {
            return Ok(None);
        }
        if self.content == Content::Plain {
            return gzip::decompress(bytes, limits::WHOLE_ENTRY).map(Some);
        }
        let mut gzipped = Vec::new();
        gzip::compress(bytes, self.level, &mut gzipped)?;
        Ok(Some(gzipped))
    }

    fn streamed(&self, key: &Key, mut stream: Stream) -> Result<Option<Stream>> {
        let mut head = Vec::new();
        stream.by_ref().take(SNIFF_BYTES as u64).read_to_end(&mut head)?;
        if !self.applies(key, &head) {
            return Ok(None);
        }
        let stream = Cursor::new(head).chain(stream);
        Ok(Some(match self.content {
            Content::Plain => Box::new(gzip::Decoder::new(stream, limits::GUNZIPPED)),
            _ => Box::new(gzip::compressor(stream, self.level)),
        }))
    }
}
