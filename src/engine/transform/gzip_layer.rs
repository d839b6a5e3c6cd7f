//! `--content`: adding or removing the gzip layer of a tileset's own files.

use std::collections::BTreeSet;
use std::io::{Cursor, Read};
use std::sync::{Arc, Mutex};

use super::{Body, Emit, Transform};
use crate::base::{Finding, Key, Result, lock, text};
use crate::codec::gzip;
use crate::container::Stream;
use crate::engine::Content;
use crate::tileset::{SNIFF_BYTES, kind_within};

pub struct GzipLayer {
    content: Content,
    level: i32,
    /// The files that keep a gzip layer which the user may have meant to remove.
    kept: Mutex<BTreeSet<Key>>,
}

impl GzipLayer {
    pub fn new(content: Content, level: i32) -> Self {
        Self { content, level, kept: Mutex::default() }
    }

    fn applies(&self, key: &Key, head: &[u8]) -> bool {
        let wanted = if gzip::is_gzip(head) { Content::Plain } else { Content::Gzip };

        if self.content != wanted || gzip::is_format_of(key) {
            return false;
        }
        let is_defined = kind_within(head).is_tileset_content();
        if !is_defined && wanted == Content::Plain {
            lock(&self.kept).insert(key.clone());
        }
        is_defined
    }
}

/// The same bytes, with their head in a read of its own. Deflate's output depends on where reads end, and a file
/// must come out the same in every release.
fn head_first(mut stream: Stream) -> Result<impl Read> {
    let mut head = Vec::new();
    stream.by_ref().take(SNIFF_BYTES as u64).read_to_end(&mut head)?;
    Ok(Cursor::new(head).chain(stream))
}

impl Transform for GzipLayer {
    fn apply(&self, key: &Key, body: Body<'_>, emit: Emit<'_, '_>) -> Result<()> {
        if !self.applies(key, body.head()) {
            return emit.keep(body);
        }
        if self.content == Content::Plain {
            return emit.keep(body.without_gzip_layer()?);
        }
        let level = self.level;
        if let Some(bytes) = body.held() {
            let mut gzipped = Vec::new();
            gzip::compress(bytes, level, &mut gzipped)?;
            return emit.keep(Body::new(gzipped));
        }
        let open = body.into_stream();
        emit.keep(Body::streamed(Arc::new(move || {
            Ok(Box::new(gzip::compressor(head_first(open()?)?, level)))
        }))?)
    }

    fn note(&self) -> Option<Finding> {
        let kept = lock(&self.kept);
        let message = format!(
            "files that are not JSON, glTF, tiles or subtrees stay gzipped: {}",
            text::some_of(&*kept)
        );
        (!kept.is_empty()).then(|| Finding::warning("gzip-layer-kept", message))
    }
}
