//! Bounding volumes that a subtree's metadata states for its tiles.

use serde_json::Value;

use super::parts::{Parts, Ranks};
use super::table::Column;
use crate::base::Result;
use crate::container::{Entry, Source};
use crate::geometry::Volume;
use crate::tileset::subtree::{Cell, Subtree, tiles_above};

const VOLUMES: [&str; 3] = ["TILE_BOUNDING_BOX", "TILE_BOUNDING_REGION", "TILE_BOUNDING_SPHERE"];

/// The bounding volumes that a subtree's metadata gives its tiles, in place of their cells.
pub struct StatedVolumes {
    ranks: Ranks,
    /// Absent if the numbers are not plain 64-bit floats.
    column: Option<Column>,
}

impl StatedVolumes {
    pub fn are_in(schema: &Value) -> bool {
        let classes = schema["classes"].as_object().into_iter().flatten();
        let mut properties = classes.filter_map(|(_, class)| class["properties"].as_object()).flatten();
        properties.any(|(_, property)| VOLUMES.iter().any(|name| property["semantic"] == *name))
    }

    pub fn read(
        source: &dyn Source,
        entry: &Entry,
        subtree: &Subtree,
        schema: &Value,
    ) -> Result<Option<Self>> {
        let mut parts = Parts::read(source, entry)?;
        let Some(table) = parts.json.get("tileMetadata").map(|index| parts.table(index)).transpose()? else {
            return Ok(None);
        };
        let class = &schema["classes"][table["class"].as_str().unwrap_or_default()]["properties"];
        let properties = || table["properties"].as_object().into_iter().flatten();
        let with = |semantic| properties().find(|(name, _)| class[name]["semantic"] == semantic);
        let Some((name, stated)) = VOLUMES.into_iter().find_map(with) else { return Ok(None) };
        let is_scaled =
            [stated, &class[name]].iter().any(|it| it.get("scale").or(it.get("offset")).is_some());
        let is_plain = class[name]["componentType"] == "FLOAT64" && !is_scaled;
        let column = is_plain.then(|| parts.column(&table, name, schema)).transpose()?;
        Ok(Some(Self { ranks: Ranks::new(&subtree.tiles), column }))
    }

    /// The volume of a tile at that level of the subtree.
    pub fn of(&self, cell: Cell, level: u32, axes: usize) -> Volume {
        let bits = (0..level as usize).flat_map(|bit| (0..axes).map(move |axis| (bit, axis)));
        let morton: u64 = bits.map(|(bit, axis)| (cell.at[axis] >> bit & 1) << (bit * axes + axis)).sum();
        let row = self.ranks.row(tiles_above(level, axes) + morton);
        let bytes = self.column.as_ref().and_then(|column| column.numbers(row)).unwrap_or_default();
        let numbers: Vec<_> = bytes.as_chunks().0.iter().take(13).map(|n| f64::from_le_bytes(*n)).collect();
        Volume::from_numbers(&numbers)
    }
}
