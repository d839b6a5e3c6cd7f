//! Leaving only the gzip layers that a browser can remove.

use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::base::{Error, ErrorKind, Finding, Key, Result, limits, text};
use crate::codec::{deflate, gzip};
use crate::engine::transform::{Body, Emit, Transform};

pub struct GzipLayers {
    /// Whether every layer goes. Otherwise only those of several members change, to one.
    removes: bool,
    changed: AtomicU64,
}

impl GzipLayers {
    pub fn new(removes: bool) -> Self {
        Self { removes, changed: AtomicU64::new(0) }
    }
}

/// Whether nothing follows the first member, which is all that browsers read. It must be sound.
fn is_single(mut gzipped: impl BufRead) -> Result<bool> {
    let mut first = flate2::bufread::GzDecoder::new(&mut gzipped).take(limits::GUNZIPPED + 1);
    let damaged = |error| Error::invalid(format!("its gzip layer is damaged ({error})"));
    let size =
        io::copy(&mut first, &mut io::sink()).map_err(|error| error.downcast().unwrap_or_else(damaged))?;
    // Decoding all of a larger one fails, and names the limit.
    Ok(size <= limits::GUNZIPPED && gzipped.fill_buf()?.is_empty())
}

impl Transform for GzipLayers {
    fn apply(&self, key: &Key, body: Body<'_>, emit: Emit<'_, '_>) -> Result<()> {
        if !gzip::is_gzip(body.head()) || gzip::is_format_of(key) {
            return emit.keep(body);
        }
        // A raw buffer may start like gzip by chance.
        let is_buffer = key.has_suffix(".bin");
        if !self.removes || is_buffer {
            let single = is_single(BufReader::new(body.reader()?));
            match single {
                Err(error) if is_buffer && error.kind() == ErrorKind::Invalid => return emit.keep(body),
                Err(error) => return Err(error),
                Ok(true) if !self.removes => return emit.keep(body),
                Ok(_) => {}
            }
        }
        self.changed.fetch_add(1, Relaxed);
        let plain = body.without_gzip_layer()?;
        if self.removes {
            return emit.keep(plain);
        }
        let open = plain.into_stream();
        emit.keep(Body::streamed(Arc::new(move || {
            Ok(Box::new(gzip::compressor(open()?, deflate::DEFAULT_LEVEL)))
        }))?)
    }

    fn note(&self) -> Option<Finding> {
        let count =
            text::count(Some(self.changed.load(Relaxed)).filter(|&count| count > 0)?, "file", "files");
        Some(if self.removes {
            let message =
                format!("removed the gzip layer of {count}, since a folder cannot tell browsers of it");
            Finding::note("gzip-layer-removed", message)
        } else {
            let message = format!("gzipped {count} again, since browsers read only a layer of one member");
            Finding::note("gzip-layer-joined", message)
        })
    }
}
