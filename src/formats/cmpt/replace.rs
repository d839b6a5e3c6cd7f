//! Giving a tile other models.

use super::align::rebuild;
use super::read::{Tile, TileType, length_field, walk};
use super::tables::Gltf;
use super::write::Packer;
use crate::base::Result;

/// The tile with the GLB that `new` gives in place of each model, embedded or not. `None` if it has no model.
pub fn replace_gltfs(
    bytes: &[u8],
    new: &mut dyn FnMut(Gltf<'_>) -> Result<Vec<u8>>,
) -> Result<Option<Vec<u8>>> {
    // This bounds the recursion.
    walk(bytes, |_, _| Ok(()))?;
    replace(Tile::parse(bytes)?, new)
}

fn replace(tile: Tile<'_>, new: &mut dyn FnMut(Gltf<'_>) -> Result<Vec<u8>>) -> Result<Option<Vec<u8>>> {
    if tile.kind == TileType::Cmpt {
        let (mut packer, mut has_changed) = (Packer::default(), false);
        for child in tile.children() {
            let child = child?;
            let replaced = replace(child, new)?;
            has_changed |= replaced.is_some();
            packer.add(replaced.as_deref().unwrap_or(child.bytes))?;
        }
        return Ok(has_changed.then(|| packer.finish()));
    }
    let Some(glb) = tile.gltf()?.map(new).transpose()? else { return Ok(None) };
    let Some(tables) = tile.tables()? else { return Ok(Some(glb)) };
    let mut bytes = [&tile.bytes[..tile.bytes.len() - tables.body.len()], &glb].concat();
    let length = length_field(bytes.len())?;
    bytes[8..12].copy_from_slice(&length);
    if tables.gltf_format.is_some() {
        bytes[28..32].copy_from_slice(&1u32.to_le_bytes());
    }
    rebuild(Tile::parse(&bytes)?).map(Some)
}
