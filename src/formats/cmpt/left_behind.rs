//! What a tile holds beside its GLB, and so loses when only the GLB is taken out.

use serde_json::{Map, Value};

use super::read::{TileType, walk};
use super::tables::{Gltf, Tables, unpadded};
use crate::base::{Finding, text};

/// The warnings for a split into models. `name` is given the position of a part among all the parts.
pub fn left_behind(bytes: &[u8], name: impl Fn(usize) -> String) -> Vec<Finding> {
    let (mut placed, mut described, mut count) = (Vec::new(), Vec::new(), 0);
    // The split has reported any damage.
    walk(bytes, |_, tile| {
        if let (Some(tables), Some(Gltf::Glb(_))) = (tile.tables()?, tile.gltf()?) {
            placed.extend((tile.kind == TileType::I3dm || has_center(&tables)).then(|| name(count)));
            let batch = unpadded(tables.batch_json);
            let is_blank = batch.is_empty() || object(batch).is_some_and(|table| table.is_empty());
            described.extend((!is_blank).then(|| name(count)));
        }
        count += usize::from(tile.kind != TileType::Cmpt);
        Ok(())
    })
    .ok();
    let losses = [
        (
            placed,
            "position-left-behind",
            "RTC_CENTER or instances, so these models are not where their tiles were",
        ),
        (
            described,
            "batch-table-left-behind",
            "batch table, so these models have lost their features' properties",
        ),
    ];
    let warning = |(names, code, what): (Vec<_>, _, _)| {
        let message = format!("a GLB does not carry its tile's {what}: {}", text::some_of(&names));
        (!names.is_empty()).then(|| Finding::warning(code, message))
    };
    losses.into_iter().filter_map(warning).collect()
}

fn object(json: &[u8]) -> Option<Map<String, Value>> {
    serde_json::from_slice(unpadded(json)).ok()
}

/// Whether a b3dm has a centre other than the origin. One in the binary body is taken to be.
fn has_center(tables: &Tables<'_>) -> bool {
    let is_origin =
        |center: &Value| center.as_array().is_some_and(|xyz| xyz.iter().all(|it| it.as_f64() == Some(0.0)));
    match object(tables.feature_json) {
        Some(table) => table.get("RTC_CENTER").is_some_and(|center| !center.is_null() && !is_origin(center)),
        None => memchr::memmem::find(tables.feature_json, b"RTC_CENTER").is_some(),
    }
}
