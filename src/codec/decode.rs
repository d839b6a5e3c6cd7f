//! Decoding an entry, and holding it to its declared size and CRC.

use std::io::{self, BufReader, Read};

use super::{Compression, deflate, zstd};
use crate::base::{Error, Result, limits};

const READ_AHEAD: usize = 128 << 10;

/// Decodes and checks a whole entry. The result is `stored` itself or lies in `scratch`.
pub fn decode<'a>(
    compression: Compression,
    stored: &'a [u8],
    size: u64,
    crc32: Option<u32>,
    scratch: &'a mut Vec<u8>,
) -> Result<&'a [u8]> {
    let small = size <= limits::TRUSTED_SIZE;
    let bytes = match compression {
        Compression::Store => stored,
        Compression::Deflate if small && deflate::decompress(stored, size as usize, scratch) => &scratch[..],
        Compression::Zstd if small && zstd::decompress(stored, size as usize, scratch) => &scratch[..],
        // The streaming decoders take what the one-shot ones do not, and say why when they fail.
        _ => {
            scratch.clear();
            Checked::new(compression, stored, size, crc32)?.read_to_end(scratch)?;
            return Ok(scratch);
        }
    };
    compare(bytes.len() as u64, size, crc32.map(|declared| (crc32fast::hash(bytes), declared)))?;
    Ok(bytes)
}

fn compare(size: u64, declared_size: u64, crcs: Option<(u32, u32)>) -> Result<()> {
    if size > declared_size {
        return Err(Error::invalid(format!(
            "damaged: it holds more than the {declared_size} bytes that it declares"
        )));
    }
    if size < declared_size {
        return Err(Error::invalid(format!("damaged: it holds {size} bytes, but declares {declared_size}")));
    }
    match crcs {
        Some((found, declared)) if found != declared => Err(Error::invalid(format!(
            "damaged: CRC mismatch (its bytes give {found:08x}, the archive says {declared:08x})"
        ))),
        _ => Ok(()),
    }
}

/// Marks errors of the underlying reader as ours, so that they are not taken for damage.
struct Stored<R>(R);

impl<R: Read> Read for Stored<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.0.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result.map_err(|error| Error::from(error).into()),
            }
        }
    }
}

/// Decodes a stream. It never yields more than the declared size, and holds back the last piece of a
/// damaged entry, so that a caller who reads exactly that size still gets the error.
pub struct Checked<'a> {
    decoder: Box<dyn Read + Send + 'a>,
    compression: Compression,
    declared_size: u64,
    crc: Option<(crc32fast::Hasher, u32)>,
    size: u64,
    verdict: Option<Result<()>>,
    names: Option<(String, String)>,
}

impl<'a> Checked<'a> {
    pub fn new(
        compression: Compression,
        stored: impl Read + Send + 'a,
        size: u64,
        crc32: Option<u32>,
    ) -> Result<Self> {
        compression.require_readable()?;
        let stored = Stored(stored);
        let buffered = |stored| BufReader::with_capacity(READ_AHEAD, stored);
        let decoder: Box<dyn Read + Send + 'a> = match compression {
            Compression::Deflate => Box::new(flate2::bufread::DeflateDecoder::new(buffered(stored))),
            Compression::Deflate64 => Box::new(deflate64::Deflate64Decoder::with_buffer(buffered(stored))),
            Compression::Zstd => Box::new(::zstd::Decoder::with_buffer(buffered(stored))?),
            _ => Box::new(stored),
        };
        let crc = crc32.map(|declared| (crc32fast::Hasher::new(), declared));
        Ok(Self { decoder, compression, declared_size: size, crc, size: 0, verdict: None, names: None })
    }

    /// Makes errors name this file and entry.
    pub fn named(mut self, file: &str, entry: &str) -> Self {
        self.names = Some((file.into(), entry.into()));
        self
    }

    fn pull(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let count = self.decoder.read(buffer).map_err(|error| match error.downcast::<Error>() {
            Ok(ours) => ours,
            Err(error) => {
                Error::invalid(format!("damaged: its {} data does not decode ({error})", self.compression))
            }
        })?;
        self.size += count as u64;
        if let Some((hasher, _)) = &mut self.crc {
            hasher.update(&buffer[..count]);
        }
        Ok(count)
    }

    fn step(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let count = self.pull(buffer)?;
        if count == 0 || self.size >= self.declared_size {
            if count > 0 {
                self.pull(&mut [0])?;
            }
            let crcs = self.crc.take().map(|(hasher, declared)| (hasher.finalize(), declared));
            compare(self.size, self.declared_size, crcs)?;
            self.verdict = Some(Ok(()));
        }
        Ok(count)
    }
}

impl Read for Checked<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &self.verdict {
            Some(verdict) => Ok(verdict.clone().map(|()| 0)?),
            None if buffer.is_empty() => Ok(0),
            None => self.step(buffer).map_err(|mut error| {
                if let Some((file, entry)) = &self.names {
                    error = error.in_file(file).in_entry(entry);
                }
                self.verdict = Some(Err(error.clone()));
                error.into()
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::Encoding;

    #[test]
    fn a_wrong_size_or_crc_fails_whole_and_streamed() {
        let bytes = b"tile ".repeat(500);
        let (size, crc) = (bytes.len() as u64, crc32fast::hash(&bytes));
        for encoding in [Encoding::Store, Encoding::Deflate(6), Encoding::Zstd(3)] {
            let mut stored = Vec::new();
            let method = encoding.append(&bytes, &mut stored).unwrap();
            assert_eq!(decode(method, &stored, size, Some(crc), &mut Vec::new()).unwrap(), bytes);
            for (size, crc) in [(size - 1, crc), (size + 1, crc), (u64::MAX, crc), (0, crc), (size, !crc)] {
                assert!(decode(method, &stored, size, Some(crc), &mut Vec::new()).is_err());
                let mut stream = Checked::new(method, &stored[..], size, Some(crc)).unwrap();
                assert!(stream.read_exact(&mut vec![0; size.clamp(1, 4000) as usize]).is_err());
            }
        }
    }
}
