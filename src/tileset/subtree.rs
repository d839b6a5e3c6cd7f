//! Subtrees of implicit tiling: which tiles, contents and further subtrees exist.

use std::collections::HashMap;
use std::ops::Range;

use bytes::Bytes;
use serde::Deserialize;

use super::document::parse_text;
use super::extension_uris::extension_uris;
use super::size_limits::{parse_limit, require_parsable};
use super::tiles::{Count, Tiling};
use super::{BufferLength, Kind, Reference, Role, sniff};
use crate::base::json::decode_text;
use crate::base::{Error, Result};
use crate::codec::gzip;
use crate::container::{Entry, Source};

pub const HEADER: usize = 24;
/// So that every index within a subtree fits in 64 bits.
pub const MAX_INDEX_BITS: u64 = 62;

/// A tile's place in an implicit tree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Cell {
    pub level: u32,
    /// x, y and z. In a quadtree z is 0.
    pub at: [u64; 3],
}

impl Cell {
    /// The child with this index in Morton order.
    pub fn child(self, index: u64) -> Self {
        Self {
            level: self.level + 1,
            at: std::array::from_fn(|axis| self.at[axis] << 1 | (index >> axis & 1)),
        }
    }

    /// The cell that is `levels` above this one.
    pub fn ancestor(self, levels: u32) -> Self {
        Self { level: self.level - levels, at: self.at.map(|at| at >> levels) }
    }

    /// Its index in Morton order, among the cells that are `levels` below one ancestor.
    pub fn morton(self, levels: u32, axes: usize) -> u64 {
        let bits = (0..levels as usize).flat_map(|bit| (0..axes).map(move |axis| (bit, axis)));
        bits.map(|(bit, axis)| (self.at[axis] >> bit & 1) << (bit * axes + axis)).sum()
    }

    /// The URI that a template gives for this cell.
    pub fn fill(self, template: &str) -> String {
        let [x, y, z] = self.at;
        let values = [("{level}", self.level.into()), ("{x}", x), ("{y}", y), ("{z}", z)];
        // A library for URIs escapes the braces. CesiumJS undoes that, in capitals only.
        let template = template.replace("%7B", "{").replace("%7D", "}");
        values.iter().fold(template, |uri, (name, value)| uri.replace(name, &value.to_string()))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Availability {
    Constant(bool),
    Bits(Bytes),
}

impl Availability {
    pub fn get(&self, index: u64) -> bool {
        match self {
            Self::Constant(all) => *all,
            Self::Bits(bits) => {
                bits.get((index / 8) as usize).is_some_and(|byte| byte >> (index % 8) & 1 == 1)
            }
        }
    }

    /// The indices in a range that are available, in order.
    pub fn ones(&self, range: Range<u64>) -> impl Iterator<Item = u64> {
        let (mut next, end) = (range.start, range.end);
        std::iter::from_fn(move || {
            match self {
                Self::Constant(true) => {}
                Self::Constant(false) => return None,
                Self::Bits(bytes) => {
                    while next < end {
                        match bytes.get((next / 8) as usize)? >> (next % 8) {
                            0 => next = next / 8 * 8 + 8,
                            rest => {
                                next += u64::from(rest.trailing_zeros());
                                break;
                            }
                        }
                    }
                }
            }
            next += 1;
            (next <= end).then_some(next - 1)
        })
    }
}

/// Tiles and contents are indexed by `tiles_above(level) + morton`, and child subtrees by `morton`.
#[derive(Clone, Debug)]
pub struct Subtree {
    pub tiles: Availability,
    /// One for each of the tile's content templates, or fewer.
    pub contents: Vec<Availability>,
    pub children: Availability,
}

/// How many tiles the levels above `level` have, when each level halves `axes` axes.
pub fn tiles_above(level: u32, axes: usize) -> u64 {
    ((1 << (level as usize * axes)) - 1) / ((1 << axes) - 1)
}

/// A subtree as its file has it, binary or JSON, before its buffers are read.
pub struct SubtreeFile {
    json: Json,
    /// The binary chunk, which a JSON subtree lacks.
    binary: Option<Bytes>,
    extension_uris: Vec<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Json {
    #[serde(default)]
    buffers: Vec<Buffer>,
    #[serde(default)]
    buffer_views: Vec<View>,
    tile_availability: Stated,
    /// An array, but one object in the 1.0 extension.
    content_availability: Option<Box<serde_json::value::RawValue>>,
    child_subtree_availability: Stated,
    #[serde(default)]
    extensions: Extensions,
}

#[derive(Default, Deserialize)]
struct Extensions {
    #[serde(rename = "3DTILES_multiple_contents")]
    multiple: Option<MultipleContents>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct MultipleContents {
    content_availability: Box<serde_json::value::RawValue>,
}

#[derive(Deserialize)]
struct Buffer {
    uri: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct View {
    buffer: Count,
    #[serde(default)]
    byte_offset: Count,
    byte_length: Count,
}

#[derive(Deserialize)]
#[serde(expecting = "an availability")]
struct Stated {
    constant: Option<Count>,
    #[serde(alias = "bufferView")]
    bitstream: Option<Count>,
}

impl SubtreeFile {
    /// `bytes` have no gzip layer.
    pub fn parse(bytes: Vec<u8>) -> Result<Self> {
        let (json, binary) = match sniff(&bytes) {
            Kind::Subtree => chunks(&bytes.into()).map(|(json, binary)| (json, Some(binary)))?,
            _ => (bytes.into(), None),
        };
        let text = decode_text(&json)?;
        let json = parse_text(&text)?;
        Ok(Self { json, binary, extension_uris: extension_uris("", &text) })
    }

    /// Its external buffers, and what its extensions name.
    pub fn references(&self) -> Vec<Reference> {
        let mut used = vec![0; self.json.buffers.len()];
        for view in &self.json.buffer_views {
            if let Some(end) = used.get_mut(view.buffer.0 as usize) {
                *end = view.byte_offset.0.saturating_add(view.byte_length.0).max(*end);
            }
        }
        let buffers = self.json.buffers.iter().zip(used).filter_map(|(buffer, used)| {
            let length = Some(BufferLength { stated: used, used });
            Some(Reference { role: Role::Buffer, uri: buffer.uri.clone()?, length })
        });
        buffers.chain(self.extension_uris.iter().map(|uri| Reference::new(Role::Extension, uri))).collect()
    }

    /// Reads the availabilities. `fetch` gives an external buffer by its URI, and is asked only for those needed.
    pub fn load(&self, tiling: &Tiling, mut fetch: impl FnMut(&str) -> Result<Vec<u8>>) -> Result<Subtree> {
        let (levels, axes) = (tiling.subtree_levels.0, tiling.axes());
        if levels == 0 {
            return Err(Error::invalid("its tileset has 0 for subtreeLevels"));
        }
        if levels.saturating_mul(axes as u64) > MAX_INDEX_BITS {
            return Err(Error::limit(format!(
                "with {levels} levels, it has more tiles than can be numbered"
            )));
        }
        let mut fetched = HashMap::new();
        let mut buffer = |index: u64| match self.json.buffers.get(index as usize) {
            None => Err(Error::invalid(format!("it has no buffer {index}"))),
            Some(Buffer { uri: None }) => {
                self.binary.clone().ok_or_else(|| Error::invalid(format!("buffer {index} has no URI")))
            }
            Some(Buffer { uri: Some(uri) }) => {
                fetched.entry(uri).or_insert_with(|| fetch(uri).map(Bytes::from)).clone()
            }
        };
        let mut read = |name: &str, stated: &Stated, bits: u64| match (stated.bitstream, stated.constant) {
            (Some(Count(view)), _) => {
                let invalid =
                    |why: String| Error::invalid(format!("the bitstream of its {name} availability {why}"));
                let views = &self.json.buffer_views;
                let view = views
                    .get(view as usize)
                    .ok_or_else(|| invalid(format!("is in no buffer view ({view})")))?;
                match part(&buffer(view.buffer.0)?, view.byte_offset.0, view.byte_length.0) {
                    None => Err(invalid("overruns its buffer".into())),
                    Some(bytes) if (bytes.len() as u64) < bits.div_ceil(8) => {
                        Err(invalid(format!("has {} bytes, too few for {bits} bits", bytes.len())))
                    }
                    Some(bytes) => Ok(Availability::Bits(bytes)),
                }
            }
            (None, Some(Count(constant @ (0 | 1)))) => Ok(Availability::Constant(constant == 1)),
            _ => Err(Error::invalid(format!("its {name} availability is neither a bitstream, 0 nor 1"))),
        };
        let count = tiles_above(levels as u32, axes);
        Ok(Subtree {
            tiles: read("tile", &self.json.tile_availability, count)?,
            children: read(
                "child subtree",
                &self.json.child_subtree_availability,
                1 << (levels as usize * axes),
            )?,
            contents: self
                .contents()?
                .iter()
                .map(|stated| read("content", stated, count))
                .collect::<Result<_>>()?,
        })
    }

    fn contents(&self) -> Result<Vec<Stated>> {
        let of_extension =
            self.json.extensions.multiple.as_ref().map(|multiple| &multiple.content_availability);
        let stated = match of_extension.or(self.json.content_availability.as_ref()).map(|raw| raw.get()) {
            None => Ok(Vec::new()),
            Some(list) if list.starts_with('[') => serde_json::from_str(list),
            Some(one) => serde_json::from_str(one).map(|one| vec![one]),
        };
        stated
            .map_err(|error| Error::invalid(format!("its content availability has the wrong shape: {error}")))
    }
}

/// The JSON and binary chunks of a file that `sniff` takes for a binary subtree.
pub fn chunks(bytes: &Bytes) -> Result<(Bytes, Bytes)> {
    if bytes[4] != 1 {
        return Err(Error::invalid(format!("there is no version {} of subtrees", bytes[4])));
    }
    let length = |at: usize| bytes.get(at..)?.first_chunk().map(|word| u64::from_le_bytes(*word));
    let json = length(8).and_then(|length| part(bytes, HEADER as u64, length));
    let binary = json.as_ref().and_then(|json| part(bytes, (HEADER + json.len()) as u64, length(16)?));
    let cause = || format!("its header states more than the {} bytes that it has", bytes.len());
    json.zip(binary).ok_or_else(|| Error::invalid(cause()))
}

/// An external buffer, without its gzip layer.
pub(super) fn read_buffer(source: &dyn Source, buffer: &Entry) -> Result<Vec<u8>> {
    require_parsable(buffer)?;
    let stored = source.read(buffer).map_err(|error| error.during(format!("its buffer '{}'", buffer.key)))?;
    // Bits may start as gzip does by chance.
    let plain = gzip::is_gzip(&stored).then(|| gzip::decompress(&stored, parse_limit(buffer)).ok());
    Ok(plain.flatten().unwrap_or(stored))
}

pub fn part(bytes: &Bytes, offset: u64, length: u64) -> Option<Bytes> {
    let end = offset.checked_add(length).filter(|&end| end <= bytes.len() as u64)?;
    Some(bytes.slice(offset as usize..end as usize))
}
