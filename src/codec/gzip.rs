//! The gzip layer that a file may have under its plain name.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use flate2::bufread::GzDecoder;

use super::deflate;
use crate::base::{Error, Result, limits, text};

/// With no name, time or operating system, so that equal input gives equal bytes.
pub const HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff];

pub fn is_gzip(head: &[u8]) -> bool {
    head.starts_with(&HEADER[..3])
}

/// Whether a file's name says that gzip is its own format, and not a layer that may be taken off.
pub fn is_format_of(name: &str) -> bool {
    [".gz", ".tgz", ".spz"].iter().any(|suffix| text::ends_with_ignore_case(name, suffix))
}

/// What follows the deflate stream.
pub fn trailer(crc32: u32, size: u64) -> [u8; 8] {
    (u64::from(crc32) | size << 32).to_le_bytes()
}

/// Appends `bytes`, gzipped, to `out`.
pub fn compress(bytes: &[u8], level: i32, out: &mut Vec<u8>) -> Result<()> {
    out.extend(HEADER);
    deflate::compress(bytes, level, out)?;
    out.extend(trailer(crc32fast::hash(bytes), bytes.len() as u64));
    Ok(())
}

/// Gzips a stream as it is read.
pub fn compressor<R: Read>(plain: R, level: i32) -> impl Read {
    flate2::read::GzEncoder::new(plain, flate2::Compression::new(level.clamp(1, 9) as u32))
}

/// Up to `count` decoded bytes from the start of what may be only the start of a gzipped file.
pub fn peek(head: &[u8], count: usize) -> Vec<u8> {
    let mut start = Vec::new();
    GzDecoder::new(head).take(count as u64).read_to_end(&mut start).ok();
    start
}

/// The decoded bytes, or a `Limit` error if they pass `limit`.
pub fn decompress(gzipped: &[u8], limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let trusted = limit.min(limits::TRUSTED_SIZE);
    let mut decoder = Decoder::new(gzipped, limit);
    if decoder.by_ref().take(trusted + 1).read_to_end(&mut bytes)? as u64 <= trusted {
        return Ok(bytes);
    }
    // Measure the rest before keeping it, so that a bomb costs no memory.
    let size = bytes.len() as u64 + io::copy(&mut decoder, &mut io::sink())?;
    bytes.clear();
    bytes.try_reserve_exact(size as usize).map_err(|_| Error::limit("it does not fit in memory"))?;
    Decoder::new(gzipped, limit).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// `bytes` without their gzip layer, if they have one.
pub fn remove_layer(bytes: Vec<u8>, limit: u64) -> Result<Vec<u8>> {
    if is_gzip(&bytes) { decompress(&bytes, limit) } else { Ok(bytes) }
}

/// Changes a file under its gzip layer, if it has one, which the result then has too. `None` is no change.
pub fn under_layer(
    file: &[u8],
    change: impl FnOnce(&[u8]) -> Result<Option<Vec<u8>>>,
) -> Result<Option<Vec<u8>>> {
    if !is_gzip(file) {
        return change(file);
    }
    let Some(new) = change(&decompress(file, limits::GUNZIPPED)?)? else { return Ok(None) };
    let mut gzipped = Vec::new();
    compress(&new, deflate::DEFAULT_LEVEL, &mut gzipped).map(|()| Some(gzipped))
}

/// `stream` without its gzip layer, if it has one.
pub fn remove_layer_from<'a>(
    mut stream: impl Read + Send + 'a,
    limit: u64,
) -> Result<Box<dyn Read + Send + 'a>> {
    let mut head = Vec::new();
    stream.by_ref().take(3).read_to_end(&mut head)?;
    let gzipped = is_gzip(&head);
    let whole = Cursor::new(head).chain(stream);
    Ok(if gzipped { Box::new(Decoder::new(whole, limit)) } else { Box::new(whole) })
}

/// Decodes every member of a gzip stream, up to a limit. Zeros after a member are padding, as for `gzip -d`.
pub struct Decoder<R> {
    /// `None` after the last.
    member: Option<GzDecoder<BufReader<R>>>,
    limit: u64,
    size: u64,
}

impl<R: Read> Decoder<R> {
    pub fn new(gzipped: R, limit: u64) -> Self {
        Self { member: Some(GzDecoder::new(BufReader::with_capacity(32 << 10, gzipped))), limit, size: 0 }
    }

    fn pull(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.member.as_mut().filter(|_| !buffer.is_empty()) {
            let count = member.read(buffer)?;
            if count > 0 {
                return Ok(count);
            }
            let has_more = skip_zeros(member.get_mut())?;
            self.member =
                self.member.take().filter(|_| has_more).map(|last| GzDecoder::new(last.into_inner()));
        }
        Ok(0)
    }
}

/// Says whether anything follows them.
fn skip_zeros(input: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let ahead = input.fill_buf()?;
        let (zeros, is_end) = (ahead.iter().take_while(|&&byte| byte == 0).count(), ahead.is_empty());
        if zeros == 0 {
            return Ok(!is_end);
        }
        input.consume(zeros);
    }
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.pull(buffer).map_err(|error| {
            error
                .downcast()
                .unwrap_or_else(|error| Error::invalid(format!("its gzip layer is damaged ({error})")))
        })?;
        self.size += count as u64;
        if self.size > self.limit {
            let limit = text::size(self.limit);
            return Err(Error::limit(format!("its gzip layer expands past the limit of {limit}")).into());
        }
        Ok(count)
    }
}

#[test]
fn members_join_and_only_zeros_may_follow() {
    let mut member = Vec::new();
    compress(b"tile", 6, &mut member).unwrap();
    let decoded = |parts: &[&[u8]]| decompress(&parts.concat(), 100);
    assert_eq!(decoded(&[&member, &[0; 7]]).unwrap(), b"tile");
    assert_eq!(decoded(&[&member, &[0; 40_000], &member]).unwrap(), b"tiletile");
    assert!(decoded(&[&member, b"\0junk"]).is_err());
    assert!(decoded(&[&member[..member.len() - 1]]).is_err());
}
