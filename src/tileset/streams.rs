//! The readers through which a large file is scanned.

use std::cell::Cell;
use std::io::{self, Read};
use std::rc::Rc;

use super::size_limits::limit_for;
use crate::base::{Error, limits, text};
use crate::codec::gzip;

/// Remembers a failure of the container, so that it is not taken for a fault of the file.
pub struct FailureRecorder<R> {
    pub stream: R,
    pub failure: Option<Error>,
}

impl<R: Read> Read for FailureRecorder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.read(buffer).map_err(|error| self.failure.insert(error.into()).clone().into())
    }
}

/// Removes a gzip layer, and holds it to the limit for what has been read so far, so that a bomb stops early.
pub struct Gunzipped<R> {
    decoder: gzip::Decoder<Counted<R>>,
    bytes_in: Rc<Cell<u64>>,
    bytes_out: u64,
}

impl<R: Read> Gunzipped<R> {
    pub fn new(gzipped: R, limit: u64) -> Self {
        let bytes_in = Rc::<Cell<u64>>::default();
        Self {
            decoder: gzip::Decoder::new(Counted(gzipped, bytes_in.clone()), limit),
            bytes_in,
            bytes_out: 0,
        }
    }
}

impl<R: Read> Read for Gunzipped<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let most = buffer.len().min(limits::MIB as usize);
        let count = self.decoder.read(&mut buffer[..most])?;
        self.bytes_out += count as u64;
        match limit_for(self.bytes_in.get()) {
            limit if self.bytes_out > limit => {
                Err(Error::limit(format!("its gzip layer expands past the limit of {}", text::size(limit)))
                    .into())
            }
            _ => Ok(count),
        }
    }
}

struct Counted<R>(R, Rc<Cell<u64>>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1.set(self.1.get() + count as u64))
    }
}
