//! Writing an entry that is too large to hold.

use std::io::{self, Read, Write};

use super::pipeline::ordered;
use crate::base::limits::MIB;
use crate::base::{Context, Job, Key, Result};
use crate::codec::{Checked, Encoding, deflate, zstd};
use crate::container::{Entry, Sink, Source, Summary};

const PIECE: u64 = MIB;

/// Starts reading an entry's bytes from their beginning.
pub type Open<'a, 'r> = &'a mut dyn FnMut() -> Result<Box<dyn Read + Send + 'r>>;

/// Writes the stream that `open` gives, compressed on all threads. If that does not make it smaller,
/// `open` is called again and the entry is stored.
///
/// `size` is what is expected. The job advances by just that many bytes, as they are read.
pub fn write(
    sink: &mut dyn Sink,
    key: &Key,
    size: u64,
    encoding: Encoding,
    open: Open<'_, '_>,
    job: &Job,
) -> Result<Summary> {
    let (mut encoding, mut unreported) = (encoding, size);
    loop {
        let mut input = Pieces { stream: open()?, job, size: 0, crc: crc32fast::Hasher::new(), unreported };
        sink.begin(key, encoding.compression(), Some(size))?;
        let mut out = Counted { sink: &mut *sink, written: 0 };
        encode(&mut input, &mut out, encoding, job)?;
        if encoding == Encoding::Store || out.written < input.size {
            let summary = Summary {
                compression: encoding.compression(),
                size: input.size,
                crc32: input.crc.finalize(),
            };
            job.advance(0, input.unreported);
            return sink.end(summary).map(|()| summary);
        }
        sink.abandon()?;
        (encoding, unreported) = (Encoding::Store, input.unreported);
    }
}

fn encode(input: &mut Pieces<'_>, out: &mut Counted<'_>, encoding: Encoding, job: &Job) -> Result<()> {
    match encoding {
        Encoding::Store => input.try_for_each(|piece| Ok(out.write_all(&piece?)?)),
        Encoding::Zstd(level) => {
            let mut encoder = zstd::encoder(out, level, job.threads())?;
            input.try_for_each(|piece| encoder.write_all(&piece?))?;
            encoder.finish().map(drop).map_err(Into::into)
        }
        Encoding::Deflate(level) => {
            let mut window = Vec::new();
            let tasks = input.map(|piece| {
                let piece = piece?;
                let ending = piece[piece.len().saturating_sub(deflate::WINDOW)..].to_vec();
                Ok(((std::mem::replace(&mut window, ending), piece), 2 * PIECE))
            });
            let work = |(before, piece): (Vec<u8>, Vec<u8>)| deflate::compress_piece(&before, &piece, level);
            ordered(job, tasks, work, |stored| Ok(out.write_all(&stored)?))?;
            Ok(out.write_all(&deflate::END)?)
        }
    }
}

/// Copies an entry's stored bytes as they are, and decodes them on the way only to check them.
pub fn copy(source: &dyn Source, entry: &Entry, sink: &mut dyn Sink, key: &Key, job: &Job) -> Result<()> {
    copy_and_show(source, entry, sink, key, &mut |_| {}, job)
}

/// `copy`, which also passes the decoded bytes to `see`.
pub fn copy_and_show(
    source: &dyn Source,
    entry: &Entry,
    sink: &mut dyn Sink,
    key: &Key,
    see: &mut dyn FnMut(&[u8]),
    job: &Job,
) -> Result<()> {
    sink.begin(key, entry.compression, Some(entry.size))?;
    let mut tee = Tee { stream: source.stream_stored(entry)?, sink: &mut *sink };
    let checked = Checked::new(entry.compression, &mut tee, entry.size, entry.crc32)?;
    let crc = crc32fast::Hasher::new();
    let mut decoded = Pieces { stream: Box::new(checked), job, size: 0, crc, unreported: entry.size };
    decoded.try_for_each(|piece| piece.map(|piece| see(&piece)))?;
    let summary =
        Summary { compression: entry.compression, size: decoded.size, crc32: decoded.crc.clone().finalize() };
    drop(decoded);
    io::copy(&mut tee, &mut io::sink()).in_entry(key)?;
    sink.end(summary)
}

/// A stream in pieces of one size, so that what is made of them does not depend on how reads fall.
struct Pieces<'a> {
    stream: Box<dyn Read + Send + 'a>,
    job: &'a Job,
    size: u64,
    crc: crc32fast::Hasher,
    unreported: u64,
}

impl Iterator for Pieces<'_> {
    type Item = Result<Vec<u8>>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut piece = Vec::with_capacity(PIECE as usize);
        let read =
            self.job.check().and_then(|()| Ok(self.stream.by_ref().take(PIECE).read_to_end(&mut piece)?));
        let reported = self.unreported.min(piece.len() as u64);
        self.job.advance(0, reported);
        self.unreported -= reported;
        self.size += piece.len() as u64;
        self.crc.update(&piece);
        read.map(|count| (count > 0).then_some(piece)).transpose()
    }
}

struct Counted<'a> {
    sink: &'a mut dyn Sink,
    written: u64,
}

impl Write for Counted<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.sink.write(bytes)?;
        self.written += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Passes all that is read from a stream on to a sink.
struct Tee<'a, R> {
    stream: R,
    sink: &'a mut dyn Sink,
}

impl<R: Read> Read for Tee<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        self.sink.write(&buffer[..count])?;
        Ok(count)
    }
}
