//! Reading a GLB's header and chunks.

use crate::base::{Error, Result};

pub const MAGIC: &[u8; 4] = b"glTF";
pub(super) const VERSION: u32 = 2;
pub(super) const JSON: [u8; 4] = *b"JSON";
pub(super) const BINARY: [u8; 4] = *b"BIN\0";
pub(super) const HEADER_SIZE: usize = 12;
pub(super) const CHUNK_HEADER_SIZE: usize = 8;

fn u32_at(bytes: &[u8], at: usize) -> Option<u32> {
    bytes.get(at..)?.first_chunk().copied().map(u32::from_le_bytes)
}

pub(super) fn version(head: &[u8]) -> Option<u32> {
    u32_at(head, 4)
}

/// The length of the whole file, as its header states it. `None` unless `head` starts with a GLB's 12-byte header.
pub fn declared_length(head: &[u8]) -> Option<u64> {
    u32_at(head, 8).filter(|_| head.starts_with(MAGIC)).map(u64::from)
}

/// How much of a GLB `json_chunk` needs, so that a stream can stop there. `head` is at least its first 16 bytes.
pub fn json_chunk_end(head: &[u8]) -> Option<u64> {
    u32_at(head, HEADER_SIZE).map(|length| (HEADER_SIZE + CHUNK_HEADER_SIZE) as u64 + u64::from(length))
}

/// Where the data of a GLB's binary chunk starts, if it has one.
pub fn binary_chunk_start(head: &[u8]) -> Option<u64> {
    Some(json_chunk_end(head)? + CHUNK_HEADER_SIZE as u64)
}

/// How many bytes of its binary chunk a GLB of `size` bytes has. `head` reaches `binary_chunk_start`, or is all of it.
///
/// `None` for version 1, which has no chunks, and where another chunk stands in its place.
pub fn binary_chunk_length(head: &[u8], size: u64) -> Option<u64> {
    let (at, start) = (json_chunk_end(head)? as usize, binary_chunk_start(head)?);
    match u32_at(head, at).zip(u32_at(head, at + 4)) {
        _ if version(head) != Some(VERSION) => None,
        Some((length, kind)) if kind.to_le_bytes() == BINARY => {
            Some(size.saturating_sub(start).min(length.into()))
        }
        _ => (declared_length(head)? < start).then_some(0),
    }
}

/// The data of the first chunk, which is the JSON in versions 1 and 2. The rest of the GLB may be absent.
pub fn json_chunk(glb: &[u8]) -> Result<&[u8]> {
    let first = glb.get(HEADER_SIZE..).and_then(Chunk::split_first);
    first.map(|(chunk, _)| chunk.data).ok_or_else(|| Error::invalid("its JSON chunk overruns it"))
}

/// The JSON of a GLB of version 1 or 2, or of a .gltf, and all that follows the JSON.
pub fn json_and_body(file: &[u8]) -> Result<(&[u8], &[u8])> {
    if !file.starts_with(MAGIC) {
        return Ok((file, &[]));
    }
    let chunks = declared_length(file).and_then(|length| file.get(HEADER_SIZE..length as usize));
    let parts = chunks.and_then(Chunk::split_first).map(|(json, body)| (json.data, body));
    parts.ok_or_else(|| {
        Error::invalid(format!("truncated or damaged: the GLB ends after {} bytes", file.len()))
    })
}

#[derive(Clone)]
pub(super) struct Chunk<'a> {
    pub kind: [u8; 4],
    pub data: &'a [u8],
}

impl<'a> Chunk<'a> {
    /// The chunk at the start of `bytes`, and what follows it. `None` if it is cut short.
    pub fn split_first(bytes: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let (length, rest) = bytes.split_first_chunk()?;
        let (&kind, rest) = rest.split_first_chunk()?;
        let (data, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        Some((Self { kind, data }, rest))
    }
}

/// The chunks of a whole GLB of version 2, with their padding.
pub struct Glb<'a> {
    pub json: &'a [u8],
    pub binary: Option<&'a [u8]>,
    pub(super) others: Vec<Chunk<'a>>,
}

impl<'a> Glb<'a> {
    /// `file` starts with `MAGIC`. The first chunk of each type counts.
    pub fn parse(file: &'a [u8]) -> Result<Self> {
        let truncated =
            || Error::invalid(format!("truncated or damaged: the GLB ends after {} bytes", file.len()));
        let version = version(file).ok_or_else(truncated)?;
        if version != VERSION {
            return Err(Error::unsupported(format!("it is GLB version {version}; only 2 can be read")));
        }
        let chunks = declared_length(file).and_then(|length| file.get(HEADER_SIZE..length as usize));
        let mut rest = chunks.ok_or_else(truncated)?;
        let (mut json, mut binary, mut others) = (None, None, Vec::new());
        while rest.len() >= CHUNK_HEADER_SIZE {
            let (chunk, after) = Chunk::split_first(rest).ok_or_else(truncated)?;
            match chunk.kind {
                JSON => json = json.or(Some(chunk.data)),
                BINARY => binary = binary.or(Some(chunk.data)),
                _ if chunk.data.is_empty() => {}
                _ => others.push(chunk),
            }
            rest = after;
        }
        Ok(Self { json: json.ok_or_else(|| Error::invalid("the GLB has no JSON chunk"))?, binary, others })
    }
}
