//! Putting tiles together and taking them apart.

use super::align::{align, ensure_whole, rebuild};
use super::read::{COMPOSITE_HEADER, MAX_NESTING, Tile, TileType, length_field, walk};
use super::tables::Gltf;
use crate::base::{Error, Result};

/// A Composite being put together.
pub struct Packer {
    bytes: Vec<u8>,
    count: u32,
}

impl Default for Packer {
    fn default() -> Self {
        Self { bytes: [*b"cmpt", 1u32.to_le_bytes(), [0; 4], [0; 4]].concat(), count: 0 }
    }
}

impl Packer {
    /// Adds a tile as it is, unless its length is wrong, or would put the next one off an 8-byte boundary.
    pub fn add(&mut self, bytes: &[u8]) -> Result<()> {
        let mut too_deep = false;
        walk(bytes, |path, tile| {
            too_deep |= tile.kind == TileType::Cmpt && path.len() + 1 == MAX_NESTING;
            tile.check_version().and(tile.gltf()).map(drop)
        })?;
        if too_deep {
            return Err(Error::limit(format!(
                "Composites would nest past the limit of {MAX_NESTING} levels"
            )));
        }
        ensure_whole(bytes)?;
        let tile = Tile::parse(bytes)?;
        let leads_to_the_next = tile.bytes.len().is_multiple_of(8) && !tile.is_misstated();
        let mended = if leads_to_the_next { None } else { Some(rebuild(tile)?) };
        let bytes = mended.as_deref().unwrap_or(tile.bytes);
        length_field(self.bytes.len() + bytes.len())?;
        self.bytes.extend_from_slice(bytes);
        self.count += 1;
        Ok(())
    }

    pub fn finish(mut self) -> Vec<u8> {
        let fields = [self.bytes.len() as u32, self.count].map(u32::to_le_bytes);
        self.bytes[8..COMPOSITE_HEADER].copy_from_slice(fields.as_flattened());
        self.bytes
    }
}

/// A change that can be made to any tile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rewrite {
    Flatten,
    Align,
}

impl Rewrite {
    /// Whether it can change a file that starts with these bytes.
    pub fn concerns(self, head: &[u8]) -> bool {
        match TileType::of(head) {
            None | Some(TileType::Glb) => false,
            Some(kind) => self == Self::Align || kind == TileType::Cmpt,
        }
    }

    /// The new tile, or `None` if there is nothing to change.
    pub fn apply(self, bytes: &[u8]) -> Result<Option<Vec<u8>>> {
        match self {
            Self::Flatten => flatten(bytes),
            Self::Align => align(bytes),
        }
    }
}

fn flatten(bytes: &[u8]) -> Result<Option<Vec<u8>>> {
    let mut nested = false;
    walk(bytes, |path, tile| {
        nested |= tile.kind == TileType::Cmpt && !path.is_empty();
        tile.check_version()
    })?;
    if !nested {
        return Ok(None);
    }
    ensure_whole(bytes)?;
    let mut packer = Packer::default();
    split(bytes, Split::Leaves)?.iter().try_for_each(|tile| packer.add(tile.bytes))?;
    Ok(Some(packer.finish()))
}

/// How far to take a Composite apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Split {
    Children,
    /// Through every nested Composite.
    Leaves,
    /// Like `Leaves`, with its GLB in place of each tile that embeds one.
    Models,
}

impl Split {
    pub fn new(recursive: bool, glb: bool) -> Self {
        match (recursive, glb) {
            (_, true) => Self::Models,
            (true, false) => Self::Leaves,
            (false, false) => Self::Children,
        }
    }
}

/// The parts of a Composite, in order, each with exactly the bytes that it has there.
pub fn split(bytes: &[u8], how: Split) -> Result<Vec<Tile<'_>>> {
    let kind = Tile::parse(bytes)?.kind;
    if kind != TileType::Cmpt && how != Split::Models {
        return Err(Error::unsupported(format!("it is a {kind}, not a Composite, so has no inner tiles")));
    }
    let mut parts = Vec::new();
    walk(bytes, |path, tile| {
        if tile.kind == TileType::Cmpt {
            tile.check_version()?;
        }
        match how {
            Split::Children if path.len() != 1 => {}
            Split::Leaves | Split::Models if tile.kind == TileType::Cmpt => {}
            Split::Children | Split::Leaves => parts.push(tile),
            Split::Models => parts.push(match tile.gltf()? {
                Some(Gltf::Glb(glb)) => Tile::parse(glb)?,
                _ => tile,
            }),
        }
        Ok(())
    })?;
    Ok(parts)
}
