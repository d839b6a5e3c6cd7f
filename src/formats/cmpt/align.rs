//! Padding tiles as their formats say.

use super::check::{is_only_padding, misalignment, padded_with_nul};
use super::read::{COMPOSITE_HEADER, Fault, Tile, TileType, length_field, walk};
use super::tables::{Gltf, Tables, unpadded};
use crate::base::Result;
use crate::formats::gltf;

/// The padded tile, or `None` if it is already right. Inner tiles that are right keep their bytes.
pub(super) fn align(bytes: &[u8]) -> Result<Option<Vec<u8>>> {
    let mut sound = true;
    walk(bytes, |path, tile| {
        sound &= is_sound(tile)? || (tile.kind == TileType::Glb && path.is_empty());
        Ok(())
    })?;
    let tile = Tile::parse(bytes)?;
    if sound && (tile.bytes.len() == bytes.len() || ensure_whole(bytes).is_err()) {
        return Ok(None);
    }
    ensure_whole(bytes)?;
    rebuild(tile).map(Some)
}

/// Fails if anything but padding lies outside the stated tiles, since a rewrite would lose it.
pub fn ensure_whole(bytes: &[u8]) -> Result<(), Fault> {
    let stray = |rest: &[u8], after: &str| match unpadded(rest) {
        [] => Ok(()),
        _ => Err(Fault::length(format!("{} bytes follow {after}, and would be lost", rest.len()))),
    };
    walk(bytes, |path, tile| {
        if path.is_empty() {
            stray(&bytes[tile.bytes.len()..], "the tile's stated end")?;
        }
        stray(tile.after_children(), "the cmpt's last inner tile")
    })
}

fn is_sound(tile: Tile<'_>) -> Result<bool, Fault> {
    tile.check_version()?;
    let (tables, has_uri) = (tile.tables()?, matches!(tile.gltf()?, Some(Gltf::Uri(_))));
    let badly_padded = |tables: Tables<'_>| {
        tables.legacy_batch_length.is_some()
            || [tables.feature_json, tables.batch_json]
                .into_iter()
                .any(|it| padded_with_nul(it) || is_only_padding(it))
            || (has_uri && padded_with_nul(tables.body))
    };
    Ok(misalignment(tile, tables).is_none()
        && !tile.is_misstated()
        && !tables.is_some_and(badly_padded)
        && tile.after_children().is_empty())
}

/// The caller has walked the tile, which bounds the recursion.
pub(super) fn rebuild(tile: Tile<'_>) -> Result<Vec<u8>> {
    let mut out = Vec::with_capacity(tile.bytes.len() + 64);
    append(tile, &mut out)?;
    Ok(out)
}

/// `out` ends on an 8-byte boundary before and after.
fn append(tile: Tile<'_>, out: &mut Vec<u8>) -> Result<()> {
    let start = out.len();
    if tile.kind == TileType::Cmpt {
        out.extend(&tile.bytes[..COMPOSITE_HEADER]);
        tile.children().try_for_each(|child| append(child?, out))?;
    } else if is_sound(tile)? {
        out.extend(tile.bytes);
    } else if let Some(tables) = tile.tables()? {
        append_tables(tile, tables, out)?;
    } else if tile.kind == TileType::Glb {
        gltf::append_aligned(tile.bytes, out)?;
    } else {
        append_padded(tile.bytes, 0, out);
    }
    set_length(out, start + 8, start)
}

/// Sets the field at `at` to the number of bytes from `start` to the end.
fn set_length(out: &mut [u8], at: usize, start: usize) -> Result<()> {
    let field = length_field(out.len() - start)?;
    out[at..at + 4].copy_from_slice(&field);
    Ok(())
}

fn append_padded(bytes: &[u8], padding: u8, out: &mut Vec<u8>) {
    out.extend(bytes);
    out.resize(out.len().next_multiple_of(8), padding);
}

fn append_tables(tile: Tile<'_>, tables: Tables<'_>, out: &mut Vec<u8>) -> Result<()> {
    let lengths = out.len() + 12;
    out.extend(&tile.bytes[..12]);
    out.extend([0; 16]);
    out.extend(tables.gltf_format.iter().flat_map(|format| format.to_le_bytes()));
    // Only a feature table can fill the gap between a 28-byte header and the next boundary.
    let feature_json = match unpadded(tables.feature_json) {
        [] if tile.kind == TileType::B3dm => {
            format!(r#"{{"BATCH_LENGTH":{}}}"#, tables.legacy_batch_length.unwrap_or(0)).into_bytes()
        }
        [] => b"{}".to_vec(),
        json => json.to_vec(),
    };
    let parts = [
        (&feature_json[..], b' '),
        (tables.feature_binary, 0),
        (unpadded(tables.batch_json), b' '),
        (tables.batch_binary, 0),
    ];
    for (index, (part, padding)) in parts.into_iter().enumerate() {
        let start = out.len();
        append_padded(part, padding, out);
        set_length(out, lengths + 4 * index, start)?;
    }
    match tile.gltf()? {
        Some(Gltf::Uri(uri)) => append_padded(uri.as_bytes(), b' ', out),
        Some(Gltf::Glb(glb)) if unpadded(&tables.body[glb.len()..]).is_empty() => append_padded(glb, 0, out),
        _ => append_padded(tables.body, 0, out),
    }
    Ok(())
}
