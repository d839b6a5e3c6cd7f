//! Whether a subtree's availabilities agree with each other and with its tileset.

use bytes::Bytes;
use serde_json::Value;

use super::super::metadata::table::has_stray_bits;
use super::super::report::{At, Report};
use crate::formats::gltf::json::{as_whole, list};
use crate::tileset::subtree::{Availability, MAX_INDEX_BITS, tiles_above};
use crate::tileset::walk::Anchor;

const CODE: &str = "availability-invalid";

/// The subtree's JSON has the right shape. Gives the number of available tiles, and then of each content.
pub fn check(json: &Value, views: &[Bytes], root: &Anchor, report: &mut Report) -> Option<Vec<u64>> {
    let tiling = root.tiling()?;
    let (levels, axes) = (tiling.subtree_levels.0, tiling.axes());
    let levels = (1..=MAX_INDEX_BITS / axes as u64).contains(&levels).then_some(levels as u32)?;
    let (size, at) = (tiles_above(levels, axes), &At::TOP);

    let of_tiles = &at.field("tileAvailability");
    let (tiles, count) = read(&json["tileAvailability"], views, size, of_tiles, report)?;
    let mut counts = vec![count];
    if count == 0 {
        report.error(CODE, of_tiles, "a subtree must have a tile");
    }
    // Constants are not stepped through, since they may stand for any number of tiles.
    let first_without_tile = |bits: &Availability, range, tile_of: &dyn Fn(u64) -> u64| match bits {
        Availability::Constant(_) if tiles == Availability::Constant(true) => None,
        _ => bits.ones(range).find(|&index| !tiles.get(tile_of(index))),
    };
    if let Some(index) = first_without_tile(&tiles, 1..size, &|index| (index - 1) >> axes) {
        report.error(CODE, of_tiles, format_args!("tile {index} is available, and its parent is not"));
    }

    let stated = list(json, "contentAvailability");
    if stated.len() != root.content_count() {
        let message =
            format_args!("it has {} items, and the tile {} contents", stated.len(), root.content_count());
        report.warn("availability-length", &at.field("contentAvailability"), message);
    }
    for (number, stated) in stated.iter().enumerate() {
        let at = &at.item("contentAvailability", number);
        let (contents, count) = read(stated, views, size, at, report)?;
        counts.push(count);
        if let Some(index) = first_without_tile(&contents, 0..size, &|index| index) {
            report.error(CODE, at, format_args!("content {index} is available, and its tile is not"));
        }
    }

    let (at, below) = (&at.field("childSubtreeAvailability"), 1 << (levels as usize * axes));
    let (children, _) = read(&json["childSubtreeAvailability"], views, below, at, report)?;
    let last_level = tiles_above(levels - 1, axes);
    if let Some(index) = first_without_tile(&children, 0..below, &|index| last_level + (index >> axes)) {
        report.error(CODE, at, format_args!("subtree {index} is available, and its parent tile is not"));
    }
    Some(counts)
}

/// An availability of `size` bits, and how many of them are set.
fn read(
    stated: &Value,
    views: &[Bytes],
    size: u64,
    at: &At<'_>,
    report: &mut Report,
) -> Option<(Availability, u64)> {
    let (bits, count) = match as_whole(&stated["bitstream"]) {
        Some(view) => {
            let (bytes, at) = (views.get(view)?, &at.field("bitstream"));
            let (length, needed) = (bytes.len() as u64, size.div_ceil(8));
            if length != needed {
                report.error(
                    CODE,
                    at,
                    format_args!("its buffer view has {length} bytes, and {size} bits take {needed}"),
                );
            }
            if length < needed || !report.afford(bytes.len(), at) {
                return None;
            }
            if has_stray_bits(bytes, size) {
                report.error(CODE, at, "the bits after its last must be 0");
            }
            let bits = Availability::Bits(bytes.clone());
            let count = bits.ones(0..size).count() as u64;
            (bits, count)
        }
        None if as_whole(&stated["constant"]) == Some(1) => (Availability::Constant(true), size),
        None => (Availability::Constant(false), 0),
    };
    if as_whole(&stated["availableCount"]).is_some_and(|stated| stated as u64 != count) {
        report.error(CODE, &at.field("availableCount"), format_args!("it must be {count}"));
    }
    Some((bits, count))
}
