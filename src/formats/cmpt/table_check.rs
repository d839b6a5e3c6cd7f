//! Whether clients can read a tile's feature table and batch table.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::read::{Fault, Tile, TileType, word};
use super::tables::{Tables, unpadded};

/// The code of a fault that padding the tables mends.
pub(super) const UNALIGNED: &str = "tile-data-unaligned";

type Fields<'a> = BTreeMap<String, &'a RawValue>;

/// A feature table's property, with the bytes in each of its components and the number of components.
type Semantic = (&'static str, u64, u64);

/// Of each list, clients read the first that is there.
const OF_EACH_POINT: &[&[Semantic]] = &[
    &[("POSITION", 4, 3), ("POSITION_QUANTIZED", 2, 3)],
    &[("RGBA", 1, 4), ("RGB", 1, 3), ("RGB565", 2, 1)],
    &[("NORMAL", 4, 3), ("NORMAL_OCT16P", 1, 2)],
    &[("BATCH_ID", 2, 1)],
];
const OF_EACH_INSTANCE: &[&[Semantic]] = &[
    &[("POSITION", 4, 3), ("POSITION_QUANTIZED", 2, 3)],
    &[("NORMAL_UP", 4, 3), ("NORMAL_UP_OCT32P", 2, 2)],
    &[("NORMAL_RIGHT", 4, 3), ("NORMAL_RIGHT_OCT32P", 2, 2)],
    &[("SCALE", 4, 1)],
    &[("SCALE_NON_UNIFORM", 4, 3)],
    &[("BATCH_ID", 2, 1)],
];
const QUANTIZED_VOLUME: [&str; 2] = ["QUANTIZED_VOLUME_OFFSET", "QUANTIZED_VOLUME_SCALE"];

/// A property whose values lie in a table's binary part.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct BinaryProperty {
    byte_offset: f64,
    component_type: Option<String>,
    r#type: Option<String>,
}

impl BinaryProperty {
    fn of(value: &RawValue) -> Option<Self> {
        value.get().starts_with('{').then(|| serde_json::from_str(value.get()).ok())?
    }

    fn component_size(&self) -> Option<u64> {
        match self.component_type.as_deref()? {
            "BYTE" | "UNSIGNED_BYTE" => Some(1),
            "SHORT" | "UNSIGNED_SHORT" => Some(2),
            "INT" | "UNSIGNED_INT" | "FLOAT" => Some(4),
            "DOUBLE" => Some(8),
            _ => None,
        }
    }

    fn components(&self) -> u64 {
        self.r#type.as_deref().and_then(|name| name.strip_prefix("VEC")?.parse().ok()).unwrap_or(1)
    }
}

/// The bytes of which a client makes typed arrays, and where among them a table's binary part starts.
#[derive(Clone, Copy)]
struct Memory {
    table: &'static str,
    start: u64,
    length: u64,
}

impl Memory {
    /// Fails unless a typed array of `count` components of `size` bytes can start at the property's offset.
    fn require(self, name: &str, property: &BinaryProperty, size: u64, count: u64) -> Result<(), Fault> {
        let (table, offset) = (self.table, property.byte_offset as u64);
        let start = self.start.saturating_add(offset);
        if !start.is_multiple_of(size) {
            let code = if offset.is_multiple_of(size) { UNALIGNED } else { "tile-table" };
            let cause = format!("starts at byte {start}, so clients cannot read its {size}-byte numbers");
            return Err(Fault::new(code, format!("{name} in the {table} table {cause}")));
        }
        match start.saturating_add(size.saturating_mul(count)).saturating_sub(self.length) {
            0 => Ok(()),
            more => Err(fault(format!("{name} in the {table} table needs {more} more bytes than there are"))),
        }
    }
}

fn fault(message: String) -> Fault {
    Fault::new("tile-table", message)
}

/// Fails at the first thing that stops a client. `file_length` is that of the outermost tile's file.
pub(super) fn check_tables(tile: Tile<'_>, tables: Tables<'_>, file_length: usize) -> Result<(), Fault> {
    let (feature_text, batch_text) = (text(tables.feature_json), text(tables.batch_json));
    let (features, columns) = (fields("feature", &feature_text)?, fields("batch", &batch_text)?);
    let Some(features) = features else { return Ok(()) };
    let number = |name: &str| {
        let value = features.get(name)?;
        match BinaryProperty::of(value) {
            Some(stored) => word(tables.feature_binary, stored.byte_offset as usize).map(u64::from),
            None => Some(value.get().trim_matches('"').parse::<f64>().ok()? as u64),
        }
    };
    let lacks = |name: &str| fault(format!("the {}'s feature table lacks {name}", tile.kind));
    let required = |name: &str| number(name).ok_or_else(|| lacks(name));
    let (count, per_feature) = match tile.kind {
        TileType::Pnts => (required("POINTS_LENGTH")?, OF_EACH_POINT),
        TileType::I3dm => (required("INSTANCES_LENGTH")?, OF_EACH_INSTANCE),
        _ => (number("BATCH_LENGTH").or(tables.legacy_batch_length.map(u64::from)).unwrap_or(0), &[][..]),
    };
    // Clients read the feature table where it lies in the file, and the batch table from a copy.
    let start = (tile.offset + tables.header_length + tables.feature_json.len()) as u64;
    let in_file = Memory { table: "feature", start, length: file_length as u64 };
    let stored = |name: &str| BinaryProperty::of(features.get(name)?);
    for name in QUANTIZED_VOLUME.into_iter().chain(["RTC_CENTER"]) {
        stored(name).map_or(Ok(()), |property| in_file.require(name, &property, 4, 3))?;
    }
    // Draco holds the values itself, and the offsets that the tables give for them mean nothing.
    let is_draco = features.get("extensions").is_some_and(|all| all.get().contains("3DTILES_draco_point"));
    if count == 0 || is_draco {
        return Ok(());
    }
    if tile.kind != TileType::B3dm && !features.contains_key("POSITION") {
        let mut needed = ["POSITION_QUANTIZED"].into_iter().chain(QUANTIZED_VOLUME);
        if let Some(name) = needed.find(|name| !features.contains_key(*name)) {
            return Err(lacks(&format!("POSITION, or else {name}")));
        }
    }
    for choices in per_feature {
        if let Some(&(name, size, components)) = choices.iter().find(|it| features.contains_key(it.0))
            && let Some(property) = stored(name)
        {
            let size = property.component_size().unwrap_or(size);
            in_file.require(name, &property, size, count.saturating_mul(components))?;
        }
    }
    let has_batches = tile.kind == TileType::Pnts && features.contains_key("BATCH_ID");
    let rows = if has_batches { required("BATCH_LENGTH")? } else { count };
    check_columns(tile.kind, columns.unwrap_or_default(), tables.batch_binary, rows)
}

fn check_columns(kind: TileType, columns: Fields<'_>, binary: &[u8], rows: u64) -> Result<(), Fault> {
    let copy = Memory { table: "batch", start: 0, length: binary.len() as u64 };
    for (name, value) in columns {
        if value.get().starts_with('[') || matches!(&*name, "extensions" | "extras" | "HIERARCHY") {
            continue;
        }
        let name = format!("'{name}'");
        match BinaryProperty::of(value).map(|property| (property.component_size(), property)) {
            // CesiumJS leaves such a column of a point cloud out.
            Some(_) if kind == TileType::Pnts && binary.is_empty() => {}
            Some((Some(size), property)) => {
                copy.require(&name, &property, size, rows.saturating_mul(property.components()))?
            }
            _ => return Err(fault(format!("{name} in the batch table is no array or binary column"))),
        }
    }
    Ok(())
}

/// As a browser decodes it. Faults in the padding have a finding of their own.
fn text(json: &[u8]) -> Cow<'_, str> {
    let json = unpadded(json.strip_prefix(b"\xef\xbb\xbf").unwrap_or(json));
    str::from_utf8(json).map_or_else(|_| String::from_utf8_lossy(json), Cow::Borrowed)
}

/// `None` for JSON that is valid but too odd to examine, such as a name with half of a surrogate pair.
fn fields<'a>(table: &str, text: &'a str) -> Result<Option<Fields<'a>>, Fault> {
    if text.is_empty() {
        return Ok(Some(Fields::new()));
    }
    serde_json::from_str(text)
        .map(Some)
        .or_else(|_| serde_json::from_str(text).map(|IgnoredAny| None))
        .map_err(|error| fault(format!("the {table} table is not valid JSON: {error}")))
}
