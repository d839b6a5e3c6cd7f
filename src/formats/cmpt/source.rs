//! A tile file as a container of its inner tiles, and as a tree.

use std::io::{Cursor, Read};
use std::sync::Arc;

use serde::Serialize;

use super::read::{Tile, TileType, walk};
use super::tables::Gltf;
use crate::base::{Context, Job, Key, Result, limits};
use crate::codec::gzip;
use crate::container::{Entry, Format, Matters, Source, Stream};
use crate::storage::{Blob, Section};

/// Whether a file that starts with `head` is a tile of 3D Tiles 1.0, with or without a gzip layer.
pub fn is_tile(head: &[u8]) -> bool {
    format_of(head).is_some()
}

/// Which tile `is_tile` has found.
pub fn format_of(head: &[u8]) -> Option<Format> {
    let plain = if gzip::is_gzip(head) { &gzip::peek(head, 8) } else { head };
    Some(match TileType::of(plain).filter(|_| plain.get(5..8) == Some(&[0; 3]))? {
        TileType::B3dm => Format::B3DM,
        TileType::I3dm => Format::I3DM,
        TileType::Pnts => Format::PNTS,
        TileType::Cmpt => Format::CMPT,
        TileType::Vctr => Format::VCTR,
        TileType::Geom => Format::GEOM,
        TileType::Glb => return None,
    })
}

/// A tile file without its gzip layer, and whether it had one.
pub fn load(blob: &Arc<dyn Blob>) -> Result<(Vec<u8>, bool)> {
    let mut head = Vec::new();
    let mut plain = gzip::remove_layer_from(Section::stream(blob, 0, blob.size())?, limits::GUNZIPPED)?;
    // Refuse something else before reading all of it.
    plain.by_ref().take(16).read_to_end(&mut head).in_file(blob.name())?;
    if TileType::of(&head).is_none() {
        Tile::parse(&head).in_file(blob.name())?;
    }
    let bytes = blob.read(0, blob.size())?;
    let gzipped = gzip::is_gzip(&bytes);
    Ok((gzip::remove_layer(bytes, limits::GUNZIPPED).in_file(blob.name())?, gzipped))
}

/// Its keys are the tiles that are not Composites, by their index in each one on the way: `1/0.b3dm`.
pub struct CmptSource {
    file: Arc<dyn Blob>,
    bytes: bytes::Bytes,
    entries: Vec<Entry>,
}

impl CmptSource {
    pub fn open(blob: &Arc<dyn Blob>) -> Result<Self> {
        let (bytes, _) = load(blob)?;
        let mut found = Vec::new();
        let walked = walk(&bytes, |path, tile| {
            if tile.kind == TileType::Cmpt {
                return tile.check_version();
            }
            let steps: Vec<_> = path.iter().map(u32::to_string).collect();
            let stem = if path.is_empty() { "0".into() } else { steps.join("/") };
            found.push((format!("{stem}.{}", tile.kind), tile.bytes.len() as u64, tile.offset as u64));
            Ok(())
        });
        walked.in_file(blob.name())?;
        let entries = found.into_iter().map(|(name, size, at)| Ok(Entry::plain(Key::new(&name)?, size, at)));
        let mut entries = entries.collect::<Result<Vec<_>>>()?;
        entries.sort_unstable_by(|a, b| a.key.cmp(&b.key));
        Ok(Self { file: blob.clone(), bytes: bytes.into(), entries })
    }
}

impl Source for CmptSource {
    fn name(&self) -> &str {
        self.file.name()
    }

    fn format(&self) -> Format {
        format_of(&self.bytes).unwrap_or(Format::CMPT)
    }

    fn entries(&self) -> Result<&[Entry]> {
        Ok(&self.entries)
    }

    fn require_unchanged(&self, _: Matters<'_>, _: &Job) -> Result<()> {
        self.file.require_unchanged()
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        let start = entry.locator as usize;
        Ok(Box::new(Cursor::new(self.bytes.slice(start..start + entry.size as usize))))
    }
}

/// One tile, with those inside it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Tree {
    #[serde(rename = "type")]
    pub kind: TileType,
    pub offset: u64,
    pub size: u64,
    /// Of the embedded GLB.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub glb_size: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gltf_uri: Option<String>,
    pub tiles: Vec<Tree>,
}

impl Tree {
    pub fn of(bytes: &[u8]) -> Result<Self> {
        // This bounds the recursion, and names the tile that is damaged.
        walk(bytes, |_, tile| tile.gltf().map(drop))?;
        Self::from_tile(Tile::parse(bytes)?)
    }

    fn from_tile(tile: Tile<'_>) -> Result<Self> {
        let (glb_size, gltf_uri) = match tile.gltf()? {
            Some(Gltf::Glb(glb)) => (Some(glb.len() as u64), None),
            Some(Gltf::Uri(uri)) => (None, Some(uri.into())),
            None => (None, None),
        };
        let tiles = tile.children().map(|child| Self::from_tile(child?)).collect::<Result<_>>()?;
        let (offset, size) = (tile.offset as u64, tile.bytes.len() as u64);
        Ok(Self { kind: tile.kind, offset, size, glb_size, gltf_uri, tiles })
    }
}
