//! The decoded bytes of one entry, as transforms hand them on.

use std::borrow::Cow;
use std::io::Read;
use std::sync::Arc;

use crate::base::{Error, ErrorKind, Result, limits, text};
use crate::codec::gzip;
use crate::container::Stream;
use crate::tileset::SNIFF_BYTES;

/// Starts reading the same bytes from their beginning. Writing may need them twice.
pub type Reopen = Arc<dyn Fn() -> Result<Stream> + Send + Sync>;

pub struct Body<'a> {
    /// All of the bytes, or the first of them if there is a `stream`.
    bytes: Cow<'a, [u8]>,
    stream: Option<Reopen>,
    /// Whether no transform has replaced it, so that the entry's stored bytes and CRC still hold.
    is_original: bool,
}

impl<'a> Body<'a> {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self { bytes: bytes.into(), stream: None, is_original: false }
    }

    /// Bytes that are too many to hold. Only their first are read now.
    pub fn streamed(open: Reopen) -> Result<Self> {
        let mut head = Vec::new();
        open()?.take(SNIFF_BYTES as u64).read_to_end(&mut head)?;
        Ok(Self { bytes: head.into(), stream: Some(open), is_original: false })
    }

    pub(in crate::engine) fn original(bytes: impl Into<Cow<'a, [u8]>>) -> Self {
        Self { bytes: bytes.into(), stream: None, is_original: true }
    }

    /// Without `needs_head`, nothing is read until it is written.
    pub(in crate::engine) fn original_stream(open: Reopen, needs_head: bool) -> Result<Self> {
        let body = if needs_head {
            Self::streamed(open)?
        } else {
            Self { stream: Some(open), ..Self::new(Vec::new()) }
        };
        Ok(Self { is_original: true, ..body })
    }

    pub fn is_original(&self) -> bool {
        self.is_original
    }

    /// Enough of the first bytes to tell what it is.
    pub fn head(&self) -> &[u8] {
        &self.bytes[..self.bytes.len().min(SNIFF_BYTES)]
    }

    /// All the bytes, if they are held.
    pub fn held(&self) -> Option<&[u8]> {
        self.stream.is_none().then_some(&self.bytes)
    }

    /// Reads it from its start, and leaves it as it is.
    pub fn reader(&self) -> Result<Box<dyn Read + Send + '_>> {
        Ok(match &self.stream {
            Some(open) => open()?,
            None => Box::new(&self.bytes[..]),
        })
    }

    /// The same body with all its bytes held, or a `Limit` error if they are more than `most`.
    pub fn hold(self, most: u64) -> Result<Self> {
        Ok(Self { is_original: self.is_original, bytes: self.into_bytes(most)?, stream: None })
    }

    pub fn into_bytes(self, most: u64) -> Result<Cow<'a, [u8]>> {
        let Some(open) = self.stream else { return Ok(self.bytes) };
        let mut bytes = Vec::new();
        if open()?.take(most.saturating_add(1)).read_to_end(&mut bytes)? as u64 > most {
            return Err(Error::limit(format!("it must be held whole, and is over {}", text::size(most))));
        }
        Ok(bytes.into())
    }

    /// What is inside a body that is gzipped. It is held if it is small.
    pub fn without_gzip_layer(self) -> Result<Body<'static>> {
        match self.held().map(|bytes| gzip::decompress(bytes, limits::WHOLE_ENTRY)) {
            Some(Err(error)) if error.kind() == ErrorKind::Limit => {}
            Some(plain) => return plain.map(Body::new),
            None => {}
        }
        let open = self.into_stream();
        Body::streamed(Arc::new(move || Ok(Box::new(gzip::Decoder::new(open()?, limits::GUNZIPPED)))))
    }

    pub fn into_stream(self) -> Reopen {
        self.stream.unwrap_or_else(|| {
            let bytes = bytes::Bytes::from(self.bytes.into_owned());
            Arc::new(move || Ok(Box::new(std::io::Cursor::new(bytes.clone()))))
        })
    }
}
