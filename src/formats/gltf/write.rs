//! Writing a GLB's header and chunks.

use serde_json::Value;

use super::read::{BINARY, CHUNK_HEADER_SIZE, Chunk, HEADER_SIZE, JSON, MAGIC, VERSION, version};
use crate::base::{Error, Result};

fn header(version: u32, length: u32) -> Vec<u8> {
    [*MAGIC, version.to_le_bytes(), length.to_le_bytes()].concat()
}

/// The caller checks that the whole file is under 4 GiB, and so that `length` fits.
fn chunk_header(kind: [u8; 4], length: usize) -> Vec<u8> {
    [(length as u32).to_le_bytes(), kind].concat()
}

/// A GLB as pieces to write in order, so that no data is copied. `binary` is the pieces of its binary chunk.
pub fn assemble(json: String, binary: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>> {
    let mut json = json.into_bytes();
    json.resize(json.len().next_multiple_of(4), b' ');
    let mut pieces = vec![chunk_header(JSON, json.len()), json];
    let binary_size: usize = binary.iter().map(Vec::len).sum();
    if binary_size > 0 {
        let padding = binary_size.next_multiple_of(4) - binary_size;
        pieces.push(chunk_header(BINARY, binary_size + padding));
        pieces.extend(binary);
        pieces.extend((padding > 0).then(|| vec![0; padding]));
    }
    let total = HEADER_SIZE + pieces.iter().map(Vec::len).sum::<usize>();
    pieces[0].splice(..0, header(VERSION, length_field(total)?));
    Ok(pieces)
}

fn length_field(total: usize) -> Result<u32> {
    u32::try_from(total)
        .map_err(|_| Error::unsupported(format!("it needs {total} bytes as GLB, which holds under 4 GiB")))
}

/// A GLB whose length, and the start of whose binary data, are multiples of 8.
///
/// `binary` is the pieces of that data, each with its offset, in order.
pub(super) fn join(json: &Value, binary: &[(usize, &[u8])], others: &[Chunk<'_>]) -> Result<Vec<u8>> {
    let json = serde_json::to_vec(json).map_err(|error| Error::invalid(error.to_string()))?;
    let binary_size = binary.last().map_or(0, |(offset, bytes)| offset + bytes.len()).next_multiple_of(8);
    let json_end = (HEADER_SIZE + CHUNK_HEADER_SIZE + json.len()).next_multiple_of(8);
    let sizes = others.iter().map(|chunk| chunk.data.len().next_multiple_of(8));
    let sizes = sizes.chain((binary_size > 0).then_some(binary_size));
    let total = json_end + sizes.map(|size| CHUNK_HEADER_SIZE + size).sum::<usize>();
    let header = header(VERSION, length_field(total)?);
    let mut out = Vec::with_capacity(total);
    out.extend(header);
    out.extend(chunk_header(JSON, json_end - HEADER_SIZE - CHUNK_HEADER_SIZE));
    out.extend(json);
    out.resize(json_end, b' ');
    if binary_size > 0 {
        out.extend(chunk_header(BINARY, binary_size));
        let start = out.len();
        for (offset, bytes) in binary {
            out.resize(start + offset, 0);
            out.extend_from_slice(bytes);
        }
        out.resize(start + binary_size, 0);
    }
    for chunk in others {
        out.extend(chunk_header(chunk.kind, chunk.data.len().next_multiple_of(8)));
        out.extend(chunk.data);
        out.resize(out.len().next_multiple_of(8), 0);
    }
    Ok(out)
}

/// A GLB of version 1 or 2, from its JSON and the `body` that follows that as it is.
pub fn with_json(version: u32, json: &Value, body: &[u8]) -> Result<Vec<u8>> {
    let mut json = json.to_string().into_bytes();
    json.resize((json.len() + 4).next_multiple_of(8) - 4, b' ');
    let length = length_field(HEADER_SIZE + CHUNK_HEADER_SIZE + json.len() + body.len())?;
    let kind = if version == 1 { [0; 4] } else { JSON };
    Ok([&header(version, length)[..], &chunk_header(kind, json.len()), &json, body].concat())
}

/// Appends a GLB of version 1 or 2, padded to a multiple of 8 bytes as a tile inside a Composite must be.
///
/// A GLB's chunks must fill its length, so the padding goes inside them.
pub fn append_aligned(glb: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let damaged = || Error::invalid("a GLB's chunks do not fit its length");
    let version = version(glb).ok_or_else(damaged)?;
    let (json, mut rest) = glb.get(HEADER_SIZE..).and_then(Chunk::split_first).ok_or_else(damaged)?;
    let mut after_json = Vec::new();
    while !rest.is_empty() {
        if version == 1 {
            // Version 1 has one body, with no header of its own.
            after_json.extend(std::mem::take(&mut rest));
        } else {
            let (chunk, after) = Chunk::split_first(rest).ok_or_else(damaged)?;
            after_json.extend(chunk_header(chunk.kind, chunk.data.len().next_multiple_of(4)));
            after_json.extend(chunk.data);
            rest = after;
        }
        after_json.resize(after_json.len().next_multiple_of(4), 0);
    }
    let unpadded = HEADER_SIZE + CHUNK_HEADER_SIZE + json.data.len() + after_json.len();
    let padding = unpadded.next_multiple_of(8) - unpadded;
    let length =
        u32::try_from(unpadded + padding).map_err(|_| Error::unsupported("a tile cannot reach 4 GiB"))?;
    out.extend(header(version, length));
    out.extend(chunk_header(json.kind, json.data.len() + padding));
    out.extend(json.data);
    out.resize(out.len() + padding, b' ');
    out.extend(after_json);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::gltf::{Glb, declared_length, json_chunk, json_chunk_end};

    #[test]
    fn what_is_written_reads_back_with_its_padding() {
        let file = assemble("{}".into(), vec![vec![1, 2], vec![3, 4, 5]]).unwrap().concat();
        let glb = Glb::parse(&file).unwrap();
        assert_eq!((glb.json, glb.binary), (&b"{}  "[..], Some(&[1, 2, 3, 4, 5, 0, 0, 0][..])));
        assert_eq!(declared_length(&file[..12]), Some(file.len() as u64));
        assert_eq!(json_chunk(&file[..json_chunk_end(&file).unwrap() as usize]).unwrap(), glb.json);
        assert!((0..file.len()).all(|end| Glb::parse(&file[..end]).is_err()));
    }

    #[test]
    fn only_a_whole_glb_header_declares_a_length() {
        assert_eq!(declared_length(b"glTF\x02\0\0\0\x0c\0\0"), None);
        assert_eq!(declared_length(b"b3dm\x01\0\0\0\x0c\0\0\0"), None);
    }
}
