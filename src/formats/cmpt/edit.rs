//! Changing what is inside a tile, with every part aligned afterwards.

use super::align::{ensure_whole, rebuild};
use super::read::{Tile, TileType, length_field, walk};
use super::tables::{Gltf, Tables, unpadded};
use super::write::Packer;
use crate::base::{Error, ErrorKind, Result};

type Edit<'a> = &'a mut dyn FnMut(Tile<'_>) -> Result<Option<Vec<u8>>>;

/// Offers `edit` the tile in `bytes` or, of a Composite, each tile inside. `None` if it changes none.
pub fn edit_leaves(bytes: &[u8], edit: Edit<'_>) -> Result<Option<Vec<u8>>> {
    // This bounds the recursion too.
    walk(bytes, |_, tile| tile.check_version())?;
    ensure_whole(bytes).map_err(|_| stray_bytes())?;
    edited(Tile::parse(bytes)?, edit)
}

fn stray_bytes() -> Error {
    Error::unsupported("it has bytes after its end, which would be lost")
}

fn edited(tile: Tile<'_>, edit: Edit<'_>) -> Result<Option<Vec<u8>>> {
    if tile.kind != TileType::Cmpt {
        return edit(tile);
    }
    let mut children = Vec::new();
    for (at, child) in tile.children().enumerate() {
        let child = child?;
        let new = edited(child, edit).map_err(|error| match error.kind() {
            ErrorKind::Unsupported => error,
            _ => error.during(format_args!("inner tile {at}")),
        })?;
        children.push((child.bytes, new));
    }
    if children.iter().all(|(_, new)| new.is_none()) {
        return Ok(None);
    }
    let mut packer = Packer::default();
    children.iter().try_for_each(|(old, new)| packer.add(new.as_deref().unwrap_or(old)))?;
    Ok(Some(packer.finish()))
}

/// The tile with the GLB that `new` gives in place of each model, embedded or not. `None` if it has no model.
pub fn replace_gltfs(
    bytes: &[u8],
    new: &mut dyn FnMut(Gltf<'_>) -> Result<Vec<u8>>,
) -> Result<Option<Vec<u8>>> {
    edit_leaves(bytes, &mut |tile| tile.gltf()?.map(|model| with_glb(tile, new(model)?)).transpose())
}

/// A b3dm, i3dm or GLB with this GLB as its model. Its tables keep their contents.
pub fn with_glb(tile: Tile<'_>, glb: Vec<u8>) -> Result<Vec<u8>> {
    let Some(Tables { body, gltf_format, .. }) = tile.tables()? else { return Ok(glb) };
    if matches!(tile.gltf()?, Some(Gltf::Glb(old)) if !unpadded(&body[old.len()..]).is_empty()) {
        return Err(stray_bytes());
    }
    let mut bytes = [&tile.bytes[..tile.bytes.len() - body.len()], &glb].concat();
    if gltf_format.is_some() {
        bytes[28..32].copy_from_slice(&1u32.to_le_bytes());
    }
    aligned(bytes)
}

/// A pnts from the JSON and the binary body of its feature table, and those of its batch table.
pub(super) fn points(parts: [&[u8]; 4]) -> Result<Vec<u8>> {
    let mut tile = [*b"pnts", 1u32.to_le_bytes(), [0; 4]].concat();
    for part in parts {
        tile.extend(length_field(part.len())?);
    }
    tile.extend(parts.concat());
    aligned(tile)
}

fn aligned(mut tile: Vec<u8>) -> Result<Vec<u8>> {
    let length = length_field(tile.len())?;
    tile[8..12].copy_from_slice(&length);
    rebuild(Tile::parse(&tile)?)
}
