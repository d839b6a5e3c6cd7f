//! Replacing references in any file that can hold them. All else keeps its bytes, but for lengths and padding.

use std::collections::HashMap;

use bytes::Bytes;

use super::extension_uris::{is_uri_member, string_end};
use super::{Kind, sniff, subtree};
use crate::base::json::decode_text;
use crate::base::{Error, Result};
use crate::codec::gzip;
use crate::formats::cmpt::{self, Gltf, Tile, TileType};
use crate::formats::gltf;

/// The new text of each reference that changes, by its old text.
pub type NewUris = HashMap<String, String>;

/// The file with its new references, under a gzip layer if it had one.
pub fn relink(file: &[u8], uris: &NewUris) -> Result<Vec<u8>> {
    let new = gzip::under_layer(file, |plain| {
        Ok(Some(match sniff(plain) {
            Kind::Subtree => in_subtree(plain, uris)?,
            kind if kind == Kind::Glb || kind.is_tile() => {
                // This bounds how deep Composites nest.
                cmpt::walk(plain, |_, _| Ok(()))?;
                let tile = Tile::parse(plain)?;
                [&in_tile(tile, uris)?, &plain[tile.bytes.len()..]].concat()
            }
            _ => in_json(decode_text(plain)?.as_bytes(), uris),
        }))
    })?;
    Ok(new.unwrap_or_default())
}

fn in_json(json: &[u8], uris: &NewUris) -> Vec<u8> {
    let (mut new, mut copied, mut at, mut follows_name) = (Vec::with_capacity(json.len()), 0, 0, false);
    let mut last_end = 0;
    while let Some(start) = memchr::memchr(b'"', &json[at..]).map(|found| at + found)
        && let Some(end) = string_end(json, start)
    {
        let text = String::from_utf8_lossy(&json[start..=end]);
        let is_uri = follows_name && json[last_end..start].trim_ascii() == b":";
        let old = is_uri.then(|| serde_json::from_str::<String>(&text).ok()).flatten();
        if let Some(uri) = old.and_then(|old| uris.get(&old)) {
            new.extend(&json[copied..start]);
            new.extend(serde_json::Value::from(&**uri).to_string().bytes());
            copied = end + 1;
        }
        let name = &text[1..text.len() - 1];
        (follows_name, last_end, at) = (name == "url" || is_uri_member(name), end + 1, end + 1);
    }
    new.extend(&json[copied..]);
    new
}

/// A JSON chunk whose length moves by a multiple of 8, so that what follows stays aligned.
fn in_chunk(json: &[u8], uris: &NewUris) -> Vec<u8> {
    let mut new = in_json(json, uris);
    if new.len() % 8 != json.len() % 8 {
        let end = new.iter().rposition(|byte| !matches!(byte, b' ' | 0)).map_or(0, |at| at + 1);
        new.truncate(end);
        new.resize(end + json.len().wrapping_sub(end) % 8, b' ');
    }
    new
}

fn in_subtree(file: &[u8], uris: &NewUris) -> Result<Vec<u8>> {
    let (json, _) = subtree::chunks(&Bytes::copy_from_slice(file))?;
    let new = in_chunk(&json, uris);
    Ok([&file[..8], &(new.len() as u64).to_le_bytes(), &file[16..24], &new, &file[24 + json.len()..]]
        .concat())
}

fn in_tile(tile: Tile<'_>, uris: &NewUris) -> Result<Vec<u8>> {
    let old = tile.bytes;
    let start_of = |part: &[u8]| part.as_ptr().addr() - old.as_ptr().addr();
    let with =
        |part: &[u8], new: &[u8]| [&old[..start_of(part)], new, &old[start_of(part) + part.len()..]].concat();
    let mut new = match tile.gltf()? {
        None if tile.kind == TileType::Cmpt => {
            let (mut new, mut end) = (old[..16].to_vec(), 16);
            for child in tile.children() {
                let child = child?;
                new.extend(in_tile(child, uris)?);
                end += child.bytes.len();
            }
            new.extend(&old[end..]);
            new
        }
        None => return Ok(old.into()),
        Some(Gltf::Glb(glb)) if tile.kind == TileType::Glb => {
            let json = gltf::json_chunk(glb)?;
            let chunk = in_chunk(json, uris);
            let mut new = with(json, &chunk);
            new[12..16].copy_from_slice(&length_field(chunk.len())?);
            new
        }
        Some(Gltf::Glb(glb)) => with(glb, &in_tile(Tile::parse(glb)?, uris)?),
        Some(Gltf::Uri(text)) => {
            let Some(uri) = uris.get(text) else { return Ok(old.into()) };
            let mut new = [&old[..start_of(text.as_bytes())], uri.as_bytes()].concat();
            new.resize(new.len().next_multiple_of(8), b' ');
            new
        }
    };
    let length = length_field(new.len())?;
    new[8..12].copy_from_slice(&length);
    Ok(new)
}

fn length_field(length: usize) -> Result<[u8; 4]> {
    u32::try_from(length).map(u32::to_le_bytes).map_err(|_| Error::unsupported("a tile cannot reach 4 GiB"))
}
