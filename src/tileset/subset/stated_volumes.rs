//! Bounding volumes that a subtree's metadata states for its tiles.

use bytes::Bytes;

use super::parts::{Parts, Ranks};
use crate::base::Result;
use crate::container::{Entry, Source};
use crate::formats::gltf::json::fields;
use crate::formats::metadata::{ComponentType, PropertyColumn, Schema};
use crate::geometry::Volume;
use crate::tileset::subtree::{Cell, Subtree, tiles_above};

const VOLUMES: [&str; 3] = ["TILE_BOUNDING_BOX", "TILE_BOUNDING_REGION", "TILE_BOUNDING_SPHERE"];

/// The bounding volumes that a subtree's metadata gives its tiles, in place of their cells.
pub struct StatedVolumes {
    ranks: Ranks,
    /// Absent if the numbers are not plain 64-bit floats.
    column: Option<PropertyColumn<Bytes>>,
}

impl StatedVolumes {
    pub fn are_in(schema: &Schema) -> bool {
        let mut properties =
            schema.classes().flat_map(|(_, class)| class.properties()).flat_map(|(_, it)| it);
        properties.any(|property| VOLUMES.iter().any(|name| property.json["semantic"] == *name))
    }

    pub fn read(
        source: &dyn Source,
        entry: &Entry,
        subtree: &Subtree,
        schema: &Schema,
    ) -> Result<Option<Self>> {
        let mut parts = Parts::read(source, entry)?;
        let Some(table) = parts.json.get("tileMetadata").map(|index| parts.table(index)).transpose()? else {
            return Ok(None);
        };
        let Ok(class) = schema.class(table["class"].as_str().unwrap_or_default()) else { return Ok(None) };
        let stored =
            || fields(&table["properties"]).filter_map(|(id, it)| Some((id, it, class.property(id).ok()?)));
        let with = |semantic| stored().find(|(.., property)| property.json["semantic"] == semantic);
        let Some((name, stated, property)) = VOLUMES.into_iter().find_map(with) else { return Ok(None) };
        let is_scaled =
            [stated, &property.json].iter().any(|it| it.get("scale").or(it.get("offset")).is_some());
        let is_plain = matches!(property.numbers(), Some((ComponentType::F64, _))) && !is_scaled;
        let column = is_plain.then(|| parts.column(&table, name, schema)).transpose()?;
        Ok(Some(Self { ranks: Ranks::new(&subtree.tiles), column }))
    }

    /// The volume of a tile at that level of the subtree.
    pub fn of(&self, cell: Cell, level: u32, axes: usize) -> Volume {
        let row = self.ranks.row(tiles_above(level, axes) + cell.morton(level, axes));
        let bytes = self.column.as_ref().and_then(|column| column.numbers(row)).unwrap_or_default();
        let numbers: Vec<_> = bytes.as_chunks().0.iter().take(13).map(|n| f64::from_le_bytes(*n)).collect();
        Volume::from_numbers(&numbers)
    }
}
