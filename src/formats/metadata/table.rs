//! A property table: a row for each feature, tile or content.

use serde_json::Value;

use super::column::PropertyColumn;
use super::datum::Datum;
use super::property::Property;
use super::schema::Schema;
use crate::base::{Error, Result};
use crate::formats::gltf::json::required;

pub struct PropertyTable<'a, B> {
    /// The number of rows. With no column, it is only a claim.
    pub count: usize,
    /// Every property of its class, by id. One that the table leaves out has no column.
    properties: Vec<(&'a str, &'a Property, Option<PropertyColumn<B>>)>,
}

impl<'a, B: AsRef<[u8]>> PropertyTable<'a, B> {
    /// `json` is an item of `propertyTables`. `view` gives a buffer view by its index, as `Document::view` does.
    pub fn read(json: &Value, schema: &'a Schema, view: &mut dyn FnMut(usize) -> Result<B>) -> Result<Self> {
        let (count, mut properties) = (required(json, "count")?, Vec::new());
        for (id, property) in schema.class(json["class"].as_str().unwrap_or_default())?.properties() {
            let property = property.map_err(in_property(id))?;
            let column = json["properties"].get(id).map(|stated| {
                let column = PropertyColumn::new(stated, property, view)?;
                column.require_rows(count).map(|_| column)
            });
            properties.push((id, property, column.transpose().map_err(in_property(id))?));
        }
        Ok(Self { count, properties })
    }

    /// In the schema's order, each with its id.
    pub fn properties(&self) -> impl Iterator<Item = (&'a str, &'a Property)> {
        self.properties.iter().map(|&(id, property, _)| (id, property))
    }

    /// For each of `properties`, the value that clients show.
    pub fn row(&self, row: usize) -> impl Iterator<Item = Result<Datum<'_>>> {
        self.properties.iter().map(move |(id, property, column)| match column {
            Some(column) => column.get(row).map_err(in_property(id)),
            None => Ok(property.default().clone()),
        })
    }
}

fn in_property(id: &str) -> impl Fn(Error) -> Error {
    move |error| error.during(format_args!("property '{id}'"))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn every_type_gives_the_value_that_clients_show() {
        let schema = Schema::parse(&json!({
            "enums": {"e": {"valueType": "INT8", "values": [{"name": "a", "value": -1}, {"name": "b", "value": 2}]}},
            "classes": {"c": {"properties": {
                "big": {"type": "SCALAR", "componentType": "UINT64"},
                "unit": {"type": "VEC2", "componentType": "INT8", "normalized": true, "offset": [9, 9], "scale": [2, 4]},
                "gap": {"type": "SCALAR", "componentType": "FLOAT32", "noData": 0.1, "default": 7},
                "kind": {"type": "ENUM", "enumType": "e", "noData": "b"},
                "flags": {"type": "BOOLEAN", "array": true, "count": 3},
                "words": {"type": "STRING", "array": true},
                "absent": {"type": "STRING", "default": "x"},
            }}},
        }));
        let floats = [0.1f32.to_le_bytes(), 0.5f32.to_le_bytes()].concat();
        let big = [u64::MAX.to_le_bytes(), 1u64.to_le_bytes()].concat();
        let views: [&[u8]; 8] = [
            &big,
            &[127, 128, 0, 0],
            &floats,
            &[255, 2],
            &[0b110_001],
            "éb".as_bytes(),
            &[0, 0, 2],
            &[0, 2, 3],
        ];
        let mut stated = json!({"class": "c", "count": 2, "properties": {
            "big": {"values": 0}, "unit": {"values": 1, "offset": [1, 0]}, "gap": {"values": 2},
            "kind": {"values": 3}, "flags": {"values": 4},
            "words": {"values": 5, "arrayOffsets": 6, "stringOffsets": 7,
                      "arrayOffsetType": "UINT8", "stringOffsetType": "UINT8"},
        }});
        let table = PropertyTable::read(&stated, &schema, &mut |index| Ok(views[index])).unwrap();
        let row = |row| serde_json::to_string(&table.row(row).collect::<Result<Vec<_>>>().unwrap()).unwrap();
        assert_eq!(row(0), r#"[18446744073709551615,[3.0,-4.0],7.0,"a",[true,false,false],[],"x"]"#);
        assert_eq!(row(1), r#"[1,[1.0,0.0],0.5,null,[false,true,true],["é","b"],"x"]"#);
        stated["count"] = 3.into();
        assert!(PropertyTable::read(&stated, &schema, &mut |index| Ok(views[index])).is_err());
    }
}
