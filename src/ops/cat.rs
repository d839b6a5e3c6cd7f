//! `cat`: one entry, in as few reads as its container allows.

use std::io::{self, Cursor, Read};

use crate::base::{Context, Error, ErrorKind, Key, Result, limits};
use crate::codec::gzip;
use crate::container::{Source, Stream};

/// An entry's checked bytes: held, or still to be read if they are many.
pub enum Fetched {
    Whole(Vec<u8>),
    Large(Stream),
}

/// With `decode`, without a gzip layer. `None` if there is no such entry.
pub fn body(source: &dyn Source, name: &str, decode: bool) -> Result<Option<Fetched>> {
    let Ok(key) = Key::new(name) else { return Ok(None) };
    let Some((entry, stored)) = source.fetch(&key)? else { return Ok(None) };
    let mut stream = if entry.is_large() {
        source.stream(&entry)?
    } else {
        let bytes = source.read_fetched(&entry, stored)?;
        if !decode || !gzip::is_gzip(&bytes) {
            return Ok(Some(Fetched::Whole(bytes)));
        }
        match gzip::decompress(&bytes, limits::WHOLE_ENTRY) {
            Err(error) if error.kind() == ErrorKind::Limit => Box::new(Cursor::new(bytes)),
            plain => return Ok(Some(Fetched::Whole(plain.in_entry(key).in_file(source.name())?))),
        }
    };
    if decode {
        let stream_of_plain = gzip::remove_layer_from(stream, limits::GUNZIPPED)?;
        stream = Box::new(Named { stream: stream_of_plain, file: source.name().into(), key });
    }
    Ok(Some(Fetched::Large(stream)))
}

pub fn cat(source: &dyn Source, name: &str, decode: bool) -> Result<Stream> {
    match body(source, name, decode)?.ok_or_else(|| source.missing(name))? {
        Fetched::Whole(bytes) => Ok(Box::new(Cursor::new(bytes))),
        Fetched::Large(stream) => Ok(stream),
    }
}

/// A stream whose errors name its file and entry.
struct Named {
    stream: Stream,
    file: String,
    key: Key,
}

impl Read for Named {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream
            .read(buffer)
            .map_err(|error| Error::from(error).in_entry(&self.key).in_file(&self.file).into())
    }
}
