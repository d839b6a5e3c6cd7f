//! Checking an entry before any of it is sent, and remembering what that showed.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::sync::Mutex;

use crate::base::limits::{self, KIB, MIB};
use crate::base::{Error, ErrorKind, Job, Result, lock};
use crate::codec::{Checked, Compression, gzip};
use crate::container::Entry;
use crate::content::{Kind, SNIFF_BYTES, sniff};

const SHARDS: usize = 64;
/// A full shard starts afresh. All together hold about 460,000 verdicts in 55 MB.
const SHARD_SIZE: usize = 7168;
/// Browsers refuse a larger zstd window.
const ZSTD_WINDOW: u64 = 8 * MIB;

/// What is known of a sound entry.
#[derive(Clone, Debug)]
pub struct Verdict {
    pub entry: Entry,
    /// Of what a client ends up with: the file without its gzip layer.
    pub kind: Kind,
    pub plain_size: u64,
    pub has_gzip_layer: bool,
    /// Whether every client can decode the gzip layer, or without one the stored bytes, just as they are.
    pub can_pass: bool,
    /// Of the stored bytes, if they were read to the end. It shows cheaply that they have not decayed since.
    pub stored_crc: Option<u32>,
}

impl Verdict {
    pub fn plain(entry: Entry, kind: Kind) -> Self {
        Self { plain_size: entry.size, entry, kind, has_gzip_layer: false, can_pass: false, stored_crc: None }
    }
}

/// By `Edition::tag`.
pub struct Verdicts([Mutex<HashMap<u64, Result<Verdict>>>; SHARDS]);

impl Default for Verdicts {
    fn default() -> Self {
        Self(std::array::from_fn(|_| Mutex::default()))
    }
}

impl Verdicts {
    pub fn get(&self, tag: u64) -> Option<Result<Verdict>> {
        lock(&self.0[tag as usize % SHARDS]).get(&tag).cloned()
    }

    pub fn forget(&self, tag: u64) {
        lock(&self.0[tag as usize % SHARDS]).remove(&tag);
    }

    /// A failure is kept only if it is the data's own, and not the disk's or the network's.
    pub fn keep(&self, tag: u64, verdict: &Result<Verdict>) {
        if verdict.as_ref().is_err_and(|error| !matches!(error.kind(), ErrorKind::Invalid | ErrorKind::Limit))
        {
            return;
        }
        let mut shard = lock(&self.0[tag as usize % SHARDS]);
        if shard.len() >= SHARD_SIZE {
            shard.clear();
        }
        shard.insert(tag, verdict.clone());
    }
}

/// Decodes the entry and its gzip layer to the end. A file that `is_loose` has nothing else to check.
pub fn inspect(entry: &Entry, mut stored: impl BufRead + Send, is_loose: bool, job: &Job) -> Result<Verdict> {
    let window_fits = zstd_window(stored.fill_buf()?).unwrap_or(entry.size) <= ZSTD_WINDOW;
    let mut verdict = {
        // Inflating here shows where the stream ends, since a gzip trailer must follow it at once.
        let file = match entry.compression {
            Compression::Deflate => {
                let inflated = Inflated(flate2::bufread::DeflateDecoder::new(&mut stored));
                Checked::new(Compression::Store, inflated, entry.size, entry.crc32)?
            }
            method => Checked::new(method, &mut stored, entry.size, entry.crc32)?,
        };
        inspect_file(entry, file, is_loose, job)?
    };
    if !verdict.has_gzip_layer {
        verdict.can_pass = match entry.compression {
            Compression::Deflate => entry.crc32.is_some() && stored.fill_buf()?.is_empty(),
            Compression::Zstd => window_fits,
            _ => false,
        };
    }
    Ok(verdict)
}

fn inspect_file(entry: &Entry, mut file: impl Read, is_loose: bool, job: &Job) -> Result<Verdict> {
    let start = head(&mut file)?;
    let as_it_is = Verdict::plain(entry.clone(), sniff(&start));
    // Under these names gzip is the file's format, not a layer.
    if as_it_is.kind == Kind::Gzip
        && ![".gz", ".tgz", ".spz"].iter().any(|suffix| entry.key.has_suffix(suffix))
    {
        match inspect_layer(BufReader::new(Cursor::new(start).chain(&mut file)), job) {
            Ok((kind, plain_size, can_pass)) => {
                return Ok(Verdict { kind, plain_size, can_pass, has_gzip_layer: true, ..as_it_is });
            }
            // A raw buffer may start like gzip by chance.
            Err(error) if error.kind() == ErrorKind::Invalid && entry.key.has_suffix(".bin") => {}
            Err(error) => return Err(error),
        }
    }
    if !is_loose {
        drain(file, job)?;
    }
    Ok(as_it_is)
}

/// The kind and size of what is inside, and whether it is one member, which is all that browsers read.
fn inspect_layer(mut gzipped: impl BufRead, job: &Job) -> Result<(Kind, u64, bool)> {
    let damaged = |error: Error| match error.kind() {
        ErrorKind::Io | ErrorKind::Invalid if error.os_code().is_none() && error.file().is_none() => {
            Error::invalid(format!("its gzip layer is damaged ({})", error.cause()))
        }
        _ => error,
    };
    let mut first = flate2::bufread::GzDecoder::new(&mut gzipped).take(limits::GUNZIPPED + 1);
    let start = head(&mut first).map_err(damaged)?;
    let mut size = start.len() as u64 + drain(first, job).map_err(damaged)?;
    if size > limits::GUNZIPPED {
        return Err(Error::limit("its gzip layer expands past the limit of 4 GiB"));
    }
    let is_single = gzipped.fill_buf()?.is_empty();
    if !is_single {
        size += drain(gzip::Decoder::new(gzipped, limits::GUNZIPPED - size), job)?;
    }
    Ok((sniff(&start), size, is_single))
}

/// Calls a stream that does not inflate damaged, as `Checked` does.
struct Inflated<R>(R);

impl<R: Read> Read for Inflated<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(buffer).map_err(|error| {
            let damaged =
                |error| Error::invalid(format!("damaged: its deflate data does not decode ({error})"));
            error.downcast::<Error>().unwrap_or_else(damaged).into()
        })
    }
}

fn head(reader: &mut impl Read) -> Result<Vec<u8>> {
    let mut head = Vec::with_capacity(SNIFF_BYTES);
    reader.take(SNIFF_BYTES as u64).read_to_end(&mut head)?;
    Ok(head)
}

fn drain(mut reader: impl Read, job: &Job) -> Result<u64> {
    let (mut buffer, mut size) = ([0; 32 * KIB as usize], 0);
    loop {
        job.check()?;
        match reader.read(&mut buffer)? {
            0 => return Ok(size),
            count => size += count as u64,
        }
    }
}

/// The window that a zstd frame declares. Without one, it is as large as the content.
fn zstd_window(head: &[u8]) -> Option<u64> {
    let [_, _, _, _, flags, window, ..] = *head else { return None };
    let base = 1u64 << (10 + (window >> 3));
    (flags & 0x20 == 0).then(|| base + base / 8 * u64::from(window & 7))
}
