//! Saving a document, with all the buffers that it holds joined into one.

use std::ops::Range;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};

use super::document::Document;
use super::extensions::{KHR_MESHOPT, MESHOPT};
use super::json::{self, as_whole, field};
use super::write::join;
use crate::base::{Error, Result};

/// Property tables need this alignment, and it suits every accessor.
const ALIGNMENT: usize = 8;

/// Bytes of a buffer that are kept, and where they go.
struct Piece {
    buffer: usize,
    range: Range<usize>,
    offset: usize,
}

/// Visits each object that names bytes by `buffer`, `byteOffset` and `byteLength`, with its buffer and range.
fn each_range(root: &mut Value, visit: &mut dyn FnMut(&mut Value, usize, Range<usize>)) {
    let mut visit = |json: &mut Value| {
        let [buffer, start, length] = ["buffer", "byteOffset", "byteLength"].map(|it| as_whole(&json[it]));
        let start = start.unwrap_or(0);
        if let Some(buffer) = buffer {
            visit(json, buffer, start..start.saturating_add(length.unwrap_or(0)));
        }
    };
    for view in json::list_mut(root, "bufferViews") {
        visit(view);
        for name in [MESHOPT, KHR_MESHOPT] {
            json::extension_mut(view, name).into_iter().for_each(&mut visit);
        }
    }
}

impl Document<'_> {
    /// A GLB whose length is a multiple of 8, as it must be inside a tile.
    pub fn into_glb(mut self) -> Result<Vec<u8>> {
        let pieces = self.join_buffers(None)?;
        join(&self.json, &self.bytes_of(&pieces), &self.other_chunks)
    }

    /// The JSON of a .gltf, and the buffer that it expects at `uri`. That is empty if it needs none.
    pub fn into_gltf(mut self, uri: &str) -> Result<(Value, Vec<u8>)> {
        let (pieces, mut binary) = (self.join_buffers(Some(uri))?, Vec::new());
        for (offset, bytes) in self.bytes_of(&pieces) {
            binary.resize(offset, 0);
            binary.extend_from_slice(bytes);
        }
        Ok((self.json, binary))
    }

    /// A .gltf whose buffer is a `data:` URI.
    pub fn into_text(self) -> Result<Vec<u8>> {
        let (mut json, binary) = self.into_gltf("")?;
        if !binary.is_empty() {
            json["buffers"][0]["uri"] =
                format!("data:application/octet-stream;base64,{}", STANDARD.encode(binary)).into();
        }
        Ok(json.to_string().into_bytes())
    }

    fn bytes_of(&self, pieces: &[Piece]) -> Vec<(usize, &[u8])> {
        let held = |piece: &Piece| self.data[piece.buffer].as_deref().unwrap_or_default();
        pieces.iter().map(|piece| (piece.offset, &held(piece)[piece.range.clone()])).collect()
    }

    /// Makes the JSON describe one first buffer in place of all that are held and have no URI.
    fn join_buffers(&mut self, uri: Option<&str>) -> Result<Vec<Piece>> {
        let buffers = self.list("buffers").iter().zip(&self.data);
        let joined: Vec<_> = buffers
            .map(|(json, data)| data.as_ref().filter(|_| json["uri"].is_null()).map(|it| it.len()))
            .collect();
        let (mut used, mut is_used, mut past) = (Vec::new(), vec![!self.is_pruned; joined.len()], None);
        each_range(&mut self.json, &mut |_, buffer, range| match joined.get(buffer) {
            Some(Some(length)) if range.end <= *length => used.push((buffer, range)),
            Some(None) => is_used[buffer] = true,
            _ => past = Some(buffer),
        });
        if let Some(buffer) = past {
            return Err(Error::invalid(format!("a buffer view runs past buffer {buffer}")));
        }
        if !self.is_pruned {
            used = joined.iter().enumerate().filter_map(|(at, length)| Some((at, 0..(*length)?))).collect();
        }
        let pieces = lay_out(used);
        let length = pieces.last().map_or(0, |last| last.offset + last.range.len());

        let old = json::list_mut(&mut self.json, "buffers");
        let (mut new, mut numbers) = (Vec::new(), vec![0; joined.len()]);
        if length > 0 {
            let mut first = joined.iter().position(Option::is_some).map_or(json!({}), |at| old[at].take());
            *field(&mut first, "byteLength") = length.into();
            uri.into_iter().for_each(|uri| first["uri"] = uri.into());
            new.push(first);
        }
        for at in (0..joined.len()).filter(|&at| joined[at].is_none() && is_used[at]) {
            numbers[at] = new.len();
            new.push(old[at].take());
        }
        json::set_list(&mut self.json, "buffers", new);
        each_range(&mut self.json, &mut |json, buffer, range| {
            if numbers[buffer] != buffer {
                json["buffer"] = numbers[buffer].into();
            }
            let after = pieces.partition_point(|it| (it.buffer, it.range.start) <= (buffer, range.start));
            if let Some(piece) = pieces[..after].last().filter(|piece| piece.buffer == buffer)
                && piece.offset != piece.range.start
            {
                json["byteOffset"] = (piece.offset + range.start - piece.range.start).into();
            }
        });
        Ok(pieces)
    }
}

/// Places ranges one after another. Those that overlap stay together, and each keeps its alignment.
fn lay_out(mut used: Vec<(usize, Range<usize>)>) -> Vec<Piece> {
    used.sort_unstable_by_key(|(buffer, range)| (*buffer, range.start));
    let mut pieces: Vec<Piece> = Vec::new();
    for (buffer, range) in used {
        match pieces.last_mut() {
            Some(last) if last.buffer == buffer && range.start <= last.range.end => {
                last.range.end = last.range.end.max(range.end);
            }
            last => {
                let end = last.map_or(0, |last| last.offset + last.range.len());
                let padding = range.start.wrapping_sub(end) % ALIGNMENT;
                pieces.push(Piece { buffer, range, offset: end + padding });
            }
        }
    }
    pieces
}
