//! Checking an entry before any of it is sent, and remembering what that showed.

use std::collections::HashMap;
use std::fmt::Debug;
use std::io::{BufRead, BufReader, Read};
use std::sync::Mutex;

use super::adapt::EXTENSION;
use crate::base::limits::{self, KIB, MIB};
use crate::base::{Error, ErrorKind, Job, Result, lock};
use crate::codec::{Checked, Compression, gzip};
use crate::container::Entry;
use crate::tileset::{Kind, SNIFF_BYTES, sniff};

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
    /// Whether it is JSON that mentions the extension for references into archives.
    pub names_archives: bool,
    /// Of the stored bytes, if they were read to the end. It shows cheaply that they have not decayed since.
    pub stored_crc: Option<u32>,
}

impl Verdict {
    pub fn plain(entry: Entry, kind: Kind) -> Self {
        Self {
            plain_size: entry.size,
            entry,
            kind,
            has_gzip_layer: false,
            can_pass: false,
            names_archives: false,
            stored_crc: None,
        }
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
    if as_it_is.kind == Kind::Gzip && !gzip::is_format_of(&entry.key) {
        match inspect_layer(entry, BufReader::new(start.chain(&mut file)), job) {
            Ok(verdict) => return Ok(verdict),
            // A raw buffer may start like gzip by chance.
            Err(error) if error.kind() == ErrorKind::Invalid && entry.key.has_suffix(".bin") => {}
            Err(error) => return Err(error),
        }
    }
    if is_loose && as_it_is.kind != Kind::Json {
        return Ok(as_it_is);
    }
    let (_, names_archives) = drain(start.chain(file), as_it_is.kind, job)?;
    Ok(Verdict { names_archives, ..as_it_is })
}

fn inspect_layer(entry: &Entry, mut gzipped: impl BufRead, job: &Job) -> Result<Verdict> {
    let damaged = |error: Error| match error.kind() {
        ErrorKind::Io | ErrorKind::Invalid if error.os_code().is_none() && error.file().is_none() => {
            Error::invalid(format!("its gzip layer is damaged ({})", error.cause()))
        }
        _ => error,
    };
    let mut first = flate2::bufread::GzDecoder::new(&mut gzipped).take(limits::GUNZIPPED + 1);
    let start = head(&mut first).map_err(damaged)?;
    let kind = sniff(&start);
    let (mut size, names_archives) = drain(start.chain(first), kind, job).map_err(damaged)?;
    if size > limits::GUNZIPPED {
        return Err(Error::limit("its gzip layer expands past the limit of 4 GiB"));
    }
    // Browsers read only the first member.
    let is_single = gzipped.fill_buf()?.is_empty();
    if !is_single {
        size += drain(gzip::Decoder::new(gzipped, limits::GUNZIPPED - size), kind, job)?.0;
    }
    let plain = Verdict::plain(entry.clone(), kind);
    Ok(Verdict { plain_size: size, has_gzip_layer: true, can_pass: is_single, names_archives, ..plain })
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

/// Reads to the end. Gives the size, and whether it is a document that mentions `EXTENSION`.
fn drain(mut reader: impl Read, kind: Kind, job: &Job) -> Result<(u64, bool)> {
    // Each piece follows the end of the one before, in case the name lies across the two.
    const KEPT: usize = EXTENSION.len();
    let (mut buffer, mut size, mut is_mentioned) = ([0; KEPT + 32 * KIB as usize], 0, false);
    loop {
        job.check()?;
        let count = reader.read(&mut buffer[KEPT..])?;
        if count == 0 {
            return Ok((size, is_mentioned && size <= limits::DOCUMENT));
        }
        size += count as u64;
        if kind == Kind::Json && !is_mentioned {
            is_mentioned = buffer[..KEPT + count].windows(KEPT).any(|text| text == EXTENSION.as_bytes());
            buffer.copy_within(count..count + KEPT, 0);
        }
    }
}

/// The window that a zstd frame declares. Without one, it is as large as the content.
fn zstd_window(head: &[u8]) -> Option<u64> {
    let [_, _, _, _, flags, window, ..] = *head else { return None };
    let base = 1u64 << (10 + (window >> 3));
    (flags & 0x20 == 0).then(|| base + base / 8 * u64::from(window & 7))
}
