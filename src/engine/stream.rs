//! Writing an entry that is too large to hold.

use std::io::{self, Read, Write};

use crate::base::limits::MIB;
use crate::base::{Context, Job, Key, Result, ordered};
use crate::codec::digest::{Digest, Hasher};
use crate::codec::{Checked, Encoding, deflate, zstd};
use crate::container::{Entry, Sink, Source, Summary};

const PIECE: u64 = MIB;

/// Starts reading an entry's bytes from their beginning.
pub type Open<'a, 'r> = &'a mut dyn FnMut() -> Result<Box<dyn Read + Send + 'r>>;

/// A large entry that is about to be written.
pub struct Large<'a> {
    pub key: &'a Key,
    /// What is expected, which a zip must know to choose its header.
    pub size: u64,
    /// The job advances by just this many bytes, as they are read.
    pub progress: u64,
    pub is_hashed: bool,
}

/// What was written: its size, and its digest if that was asked for.
pub type Written = (u64, Option<Digest>);

/// Writes the stream that `open` gives, compressed on all threads. If that does not make it smaller,
/// `open` is called again and the entry is stored.
pub fn write(
    sink: &mut dyn Sink,
    large: &Large<'_>,
    mut encoding: Encoding,
    open: Open<'_, '_>,
    job: &Job,
) -> Result<Written> {
    let Large { key, size, progress: mut unreported, .. } = *large;
    loop {
        let mut input = Pieces::new(open()?, large, unreported, job)?;
        sink.begin(key, encoding.compression(), Some(size))?;
        let mut out = Counted { sink: &mut *sink, written: 0 };
        encode(&mut input, &mut out, encoding, job)?;
        if encoding == Encoding::Store || out.written < input.size {
            let summary = Summary {
                compression: encoding.compression(),
                size: input.size,
                crc32: input.crc.clone().finalize(),
            };
            job.advance(0, input.unreported);
            sink.end(summary)?;
            return input.finish();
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
pub fn copy(
    source: &dyn Source,
    entry: &Entry,
    sink: &mut dyn Sink,
    large: &Large<'_>,
    job: &Job,
) -> Result<Written> {
    let key = large.key;
    sink.begin(key, entry.compression, Some(entry.size))?;
    let mut tee = Tee { stream: source.stream_stored(entry)?, sink: &mut *sink };
    let checked = Checked::new(entry.compression, &mut tee, entry.size, entry.crc32)?;
    let mut decoded = Pieces::new(Box::new(checked), large, large.progress, job)?;
    decoded.try_for_each(|piece| piece.map(drop))?;
    let summary =
        Summary { compression: entry.compression, size: decoded.size, crc32: decoded.crc.clone().finalize() };
    let written = decoded.finish()?;
    io::copy(&mut tee, &mut io::sink()).in_entry(key)?;
    sink.end(summary).map(|()| written)
}

/// A stream in pieces of one size, so that what is made of them does not depend on how reads fall.
struct Pieces<'a> {
    stream: Box<dyn Read + Send + 'a>,
    job: &'a Job,
    size: u64,
    crc: crc32fast::Hasher,
    hasher: Option<Hasher>,
    unreported: u64,
}

impl<'a> Pieces<'a> {
    fn new(
        stream: Box<dyn Read + Send + 'a>,
        large: &Large<'_>,
        unreported: u64,
        job: &'a Job,
    ) -> Result<Self> {
        let hasher = large.is_hashed.then(|| Hasher::new(job.threads())).transpose()?;
        Ok(Self { stream, job, size: 0, crc: crc32fast::Hasher::new(), hasher, unreported })
    }

    fn finish(self) -> Result<Written> {
        Ok((self.size, self.hasher.map(Hasher::finish).transpose()?))
    }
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
        self.hasher.iter_mut().for_each(|hasher| hasher.update(&piece));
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
