//! The rows of a subtree's property tables, as the `metadata` of explicit tiles and contents.

use bytes::Bytes;
use serde_json::{Map, Value, json};

use crate::base::{Error, Result};
use crate::formats::gltf::json::fields;
use crate::formats::metadata::{Datum, PropertyColumn, Schema, flat_numbers};
use crate::geometry::Volume;
use crate::tileset::subset::parts::{Parts, Ranks};
use crate::tileset::subtree::Availability;

pub struct Rows {
    class: String,
    available: Availability,
    ranks: Ranks,
    /// Each with its id, and whether the table gives it another offset or scale than its class does.
    columns: Vec<(String, bool, PropertyColumn<Bytes>)>,
}

/// One row, and what its semantics put in place of the tile's or the content's own fields.
#[derive(Default)]
pub struct Row {
    /// Null if there is none.
    pub entity: Value,
    pub volume: Option<Volume>,
    pub s2_cell: Option<u64>,
    pub heights: [Option<f64>; 2],
    pub error: Option<f64>,
    /// How many values were left out, since JSON has no NaN or infinity.
    pub left_out: usize,
}

/// A semantic without its `TILE_` or `CONTENT_`. Empty for any other.
pub fn short_semantic(property: &Value) -> &str {
    let semantic = property["semantic"].as_str().unwrap_or_default();
    semantic.strip_prefix("TILE_").or(semantic.strip_prefix("CONTENT_")).unwrap_or_default()
}

impl Rows {
    /// The table with that index, which has a row for each of the `available`.
    pub fn read(
        parts: &mut Parts<'_>,
        index: &Value,
        available: &Availability,
        schema: &Schema,
    ) -> Result<Self> {
        let (table, mut columns) = (parts.table(index)?, Vec::new());
        for (id, stated) in fields(&table["properties"]) {
            let column = parts.column(&table, id, schema)?;
            let differs = |name| {
                stated
                    .get(name)
                    .is_some_and(|own| flat_numbers(own) != flat_numbers(&column.property.json[name]))
            };
            let is_rescaled = differs("offset") || differs("scale");
            if is_rescaled && column.property.is_normalized {
                return Err(Error::unsupported(format!(
                    "the normalized property '{id}' has an offset or scale of its own, which explicit tiles cannot"
                )));
            }
            columns.push((id.clone(), is_rescaled, column));
        }
        let class = table["class"].as_str().unwrap_or_default().into();
        Ok(Self { class, available: available.clone(), ranks: Ranks::new(available), columns })
    }

    /// Of the tile or content with that index in the availability.
    pub fn get(&self, index: u64) -> Result<Row> {
        let (mut row, mut properties) = (Row::default(), Map::new());
        if !self.available.get(index) {
            return Ok(row);
        }
        let at = self.ranks.row(index);
        for (id, is_rescaled, column) in &self.columns {
            let stored = column.stored(at).map_err(|error| error.during(format_args!("property '{id}'")))?;
            let (definition, mut value) = (&column.property.json, json!(stored));
            if !is_finite(&stored) {
                row.left_out += 1;
                continue;
            }
            let semantic = short_semantic(definition);
            if *is_rescaled || !semantic.is_empty() {
                let shown = json!(column.property.resolve(stored));
                row.take(semantic, &shown);
                if *is_rescaled && flat_numbers(&value) != flat_numbers(&definition["noData"]) {
                    value = stored_by_class(&shown, &definition["offset"], &definition["scale"]);
                }
            }
            properties.insert(id.clone(), value);
        }
        row.entity = json!({"class": self.class});
        if !properties.is_empty() {
            row.entity["properties"] = properties.into();
        }
        Ok(row)
    }
}

impl Row {
    fn take(&mut self, semantic: &str, shown: &Value) {
        match (semantic, Volume::from_numbers(&flat_numbers(shown))) {
            ("GEOMETRIC_ERROR", _) => self.error = shown.as_f64(),
            ("MINIMUM_HEIGHT", _) => self.heights[0] = shown.as_f64(),
            ("MAXIMUM_HEIGHT", _) => self.heights[1] = shown.as_f64(),
            ("BOUNDING_S2_CELL", _) => self.s2_cell = shown.as_u64(),
            // Clients prefer a box to a region, and that to a sphere.
            ("BOUNDING_BOX", new @ Volume::Box(_)) => self.volume = Some(new),
            ("BOUNDING_REGION", new @ Volume::Region(_)) if !matches!(self.volume, Some(Volume::Box(_))) => {
                self.volume = Some(new);
            }
            ("BOUNDING_SPHERE", new @ Volume::Sphere(_)) => self.volume = self.volume.or(Some(new)),
            _ => {}
        }
    }
}

fn is_finite(datum: &Datum<'_>) -> bool {
    match datum {
        Datum::Float(number) => number.is_finite(),
        Datum::List(items) => items.iter().all(is_finite),
        _ => true,
    }
}

/// What must be stored for the offset and scale of the class to give `shown`. All three have one shape.
fn stored_by_class(shown: &Value, offset: &Value, scale: &Value) -> Value {
    match shown {
        Value::Array(items) => {
            items.iter().enumerate().map(|(at, it)| stored_by_class(it, &offset[at], &scale[at])).collect()
        }
        _ => json!(
            shown.as_f64().map(|it| (it - offset.as_f64().unwrap_or(0.0)) / scale.as_f64().unwrap_or(1.0))
        ),
    }
}
