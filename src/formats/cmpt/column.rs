//! The values of one property, and how the JSON of a batch table states them.

use std::fmt;

use serde::de::value::MapAccessDeserializer;
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use serde_json::value::RawValue;

use super::cell::Cell;
use super::numbers::{NumberType, Numbers};
use crate::base::{Error, Result};
use crate::formats::gltf::Shape;

#[derive(Clone, Debug)]
pub enum Column<'a> {
    Binary(Numbers<'a>),
    Cells(Vec<Cell<'a>>),
}

impl<'a> Column<'a> {
    /// The `count` values that a reference to the binary body names.
    pub(super) fn binary(reference: &Value, body: &'a [u8], count: usize) -> Result<Self> {
        let shape = Shape::named(reference["type"].as_str().unwrap_or_default())?;
        Numbers::at(reference, body, count, NumberType::stated(reference, None)?, shape).map(Self::Binary)
    }

    pub fn count(&self) -> usize {
        match self {
            Self::Binary(numbers) => numbers.count(),
            Self::Cells(cells) => cells.len(),
        }
    }

    /// Null past the last row. A vector is a list.
    pub fn get(&self, row: usize) -> Cell<'a> {
        let numbers = match self {
            _ if row >= self.count() => return Cell::Null,
            Self::Cells(cells) => return cells[row].clone(),
            Self::Binary(numbers) => numbers,
        };
        let component = |part| match numbers.get(row, part) {
            number if numbers.kind.is_float() => Cell::Float(number),
            number => Cell::Integer(number as i128),
        };
        match numbers.shape {
            Shape::Scalar => component(0),
            shape => Cell::List((0..shape.width()).map(component).collect()),
        }
    }
}

pub(super) fn in_property(name: &str) -> impl Fn(Error) -> Error {
    move |error| error.during(format_args!("property '{name}'"))
}

/// A column as the JSON has it. It is read without a `Value` for each cell, which would be slow.
pub(super) enum Stated<'a> {
    Listed(Vec<Cell<'a>>),
    Reference(Value),
}

impl<'de: 'a, 'a> Deserialize<'de> for Stated<'a> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(StatedVisitor)
    }
}

struct StatedVisitor;

impl<'de> Visitor<'de> for StatedVisitor {
    type Value = Stated<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array, or a reference to the binary body")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let mut cells = Vec::new();
        while let Some(item) = items.next_element()? {
            cells.push(Cell::of(item));
        }
        Ok(Stated::Listed(cells))
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Self::Value, A::Error> {
        Value::deserialize(MapAccessDeserializer::new(fields)).map(Stated::Reference)
    }
}

/// An object of columns, in their order. At the top of a batch table, three names are not those of columns.
#[derive(Default)]
pub(super) struct StatedColumns<'a, const IS_TOP: bool> {
    pub columns: Vec<(String, Stated<'a>)>,
    pub extras: Option<&'a RawValue>,
    pub extensions: Option<&'a RawValue>,
    pub old_hierarchy: Option<&'a RawValue>,
}

impl<'de: 'a, 'a, const IS_TOP: bool> Deserialize<'de> for StatedColumns<'a, IS_TOP> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(StatedColumns::<'de, IS_TOP>::default())
    }
}

impl<'de, const IS_TOP: bool> Visitor<'de> for StatedColumns<'de, IS_TOP> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object of properties")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut fields: A) -> Result<Self, A::Error> {
        while let Some(name) = fields.next_key::<String>()? {
            match name.as_str() {
                "extras" if IS_TOP => self.extras = fields.next_value()?,
                "extensions" if IS_TOP => self.extensions = fields.next_value()?,
                "HIERARCHY" if IS_TOP => self.old_hierarchy = fields.next_value()?,
                _ => self.columns.push((name, fields.next_value()?)),
            }
        }
        Ok(self)
    }
}
