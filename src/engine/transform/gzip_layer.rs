//! `--content`: adding or removing the gzip layer of a tileset's own files.

use std::collections::BTreeSet;
use std::io::{Cursor, Read};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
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
    /// Whether `--content gzip` has met a file that it applies to, gzipped already or not.
    has_gzipped: AtomicBool,
}

impl GzipLayer {
    pub fn new(content: Content, level: i32) -> Self {
        Self { content, level, kept: Mutex::default(), has_gzipped: AtomicBool::default() }
    }

    /// What to say of a folder that it has written, or that it would in a dry run.
    pub fn warning_for_folder(&self, is_dry_run: bool) -> Option<Finding> {
        let message = "the files are gzipped under their plain names, so clients can load them from a static host only if it sends `Content-Encoding: gzip` with each; `tilecask serve` does, and --content plain needs no such header";
        (self.has_gzipped.load(Relaxed) || is_dry_run && self.content == Content::Gzip)
            .then(|| Finding::warning("gzip-needs-header", message))
    }

    fn applies(&self, key: &Key, head: &[u8]) -> bool {
        let wanted = if gzip::is_gzip(head) { Content::Plain } else { Content::Gzip };
        if self.content == Content::Gzip && !self.has_gzipped.load(Relaxed) && !gzip::is_format_of(key) {
            self.has_gzipped.fetch_or(kind_within(head).is_tileset_content(), Relaxed);
        }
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
