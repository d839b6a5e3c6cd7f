//! The feature table of a b3dm, i3dm or pnts: what holds for the whole tile, and for each instance or point.

use std::cell::OnceCell;

use draco_core::DataType;
use glam::DVec3;
use serde_json::{Map, Value};

use super::numbers::{NumberType, Numbers};
use super::read::{Tile, TileType};
use super::tables::{Tables, unpadded};
use crate::base::json::{decode_text, explain_syntax};
use crate::base::{Error, Result};
use crate::formats::gltf::json::{self, as_whole, required};
use crate::formats::gltf::{Accessor, Shape, draco};

pub(super) const DRACO: &str = "3DTILES_draco_point_compression";

const SEMANTICS: [&str; 23] = [
    "BATCH_LENGTH",
    "INSTANCES_LENGTH",
    "POINTS_LENGTH",
    "RTC_CENTER",
    "QUANTIZED_VOLUME_OFFSET",
    "QUANTIZED_VOLUME_SCALE",
    "EAST_NORTH_UP",
    "CONSTANT_RGBA",
    "POSITION",
    "POSITION_QUANTIZED",
    "NORMAL",
    "NORMAL_OCT16P",
    "NORMAL_UP",
    "NORMAL_RIGHT",
    "NORMAL_UP_OCT32P",
    "NORMAL_RIGHT_OCT32P",
    "SCALE",
    "SCALE_NON_UNIFORM",
    "RGBA",
    "RGB",
    "RGB565",
    "BATCH_ID",
    "extensions",
];

pub struct FeatureTable<'a> {
    pub kind: TileType,
    /// The batches of a b3dm, the instances of an i3dm or the points of a pnts. Until an array of that many
    /// has been read, it is only a claim.
    pub count: usize,
    pub json: Value,
    pub(super) tables: Tables<'a>,
    decoded: OnceCell<Result<draco::Decoded>>,
}

/// Where the instances or points are, before `RTC_CENTER`.
pub enum Positions<'a> {
    Plain(Numbers<'a>),
    /// Each is `offset + step * value`.
    Quantized {
        values: Numbers<'a>,
        offset: DVec3,
        step: DVec3,
    },
}

impl Positions<'_> {
    pub fn get(&self, at: usize) -> DVec3 {
        match self {
            Self::Plain(values) => values.vector(at).into(),
            Self::Quantized { values, offset, step } => offset + step * DVec3::from(values.vector(at)),
        }
    }
}

pub(super) fn in_semantic(name: &str) -> impl Fn(Error) -> Error {
    move |error| error.during(format_args!("{name} in its feature table"))
}

impl<'a> FeatureTable<'a> {
    /// `None` for kinds other than b3dm, i3dm and pnts.
    pub fn read(tile: &Tile<'a>) -> Result<Option<Self>> {
        let Some(tables) = tile.tables()? else { return Ok(None) };
        let json = parse(tables.feature_json).map_err(|error| error.during("its feature table"))?;
        let mut table = Self { kind: tile.kind, count: 0, json, tables, decoded: OnceCell::new() };
        let name = match tile.kind {
            TileType::B3dm => "BATCH_LENGTH",
            TileType::I3dm => "INSTANCES_LENGTH",
            _ => "POINTS_LENGTH",
        };
        table.count = match table.length(name)? {
            Some(count) => count,
            None if tile.kind == TileType::B3dm => tables.legacy_batch_length.unwrap_or(0) as usize,
            None => return Err(missing(name)),
        };
        Ok(Some(table))
    }

    /// A semantic that holds for the whole tile, from the JSON or from the binary body.
    pub fn global<const N: usize>(&self, name: &str, kind: NumberType) -> Result<Option<[f64; N]>> {
        let numbers = match &self.json[name] {
            Value::Null => return Ok(None),
            reference @ Value::Object(_) => {
                let numbers = Numbers::at(reference, self.tables.feature_binary, N, kind, Shape::Scalar);
                numbers.map_err(in_semantic(name))?.components().map(Some).collect()
            }
            Value::Array(items) => items.iter().map(Value::as_f64).collect(),
            single => vec![single.as_f64()],
        };
        let finite: Option<Vec<_>> = numbers.into_iter().map(|it| it.filter(|it| it.is_finite())).collect();
        let wrong = || in_semantic(name)(Error::invalid(format!("it needs {N} finite numbers")));
        finite.and_then(|all| all.try_into().ok()).map(Some).ok_or_else(wrong)
    }

    pub(super) fn length(&self, name: &str) -> Result<Option<usize>> {
        match self.global(name, NumberType::U32)? {
            Some([length]) if length != f64::from(length as u32) => {
                Err(in_semantic(name)(Error::invalid(format!("{length} is not a count"))))
            }
            length => Ok(length.map(|[length]| length as usize)),
        }
    }

    /// What is added to every position, with Z up. Zero if there is none.
    pub fn rtc_center(&self) -> Result<DVec3> {
        Ok(self.global("RTC_CENTER", NumberType::F32)?.unwrap_or_default().into())
    }

    /// A semantic with a value for each instance or point. Its type is `kind`, unless it states another.
    pub fn array(&self, name: &str, kind: NumberType, shape: Shape) -> Result<Option<Numbers<'a>>> {
        let numbers = match (&self.json["extensions"][DRACO]["properties"][name], &self.json[name]) {
            (Value::Null, Value::Null) => return Ok(None),
            (Value::Null, Value::Array(items)) => listed(items, kind, shape),
            (Value::Null, reference) => NumberType::stated(reference, Some(kind))
                .and_then(|kind| Numbers::at(reference, self.tables.feature_binary, self.count, kind, shape)),
            (id, _) => self.draco_attribute(id),
        };
        match numbers.map_err(in_semantic(name))? {
            numbers if (numbers.count(), numbers.shape) == (self.count, shape) => Ok(Some(numbers)),
            _ => {
                Err(in_semantic(name)(Error::invalid(format!("it needs {} of {}", self.count, shape.name()))))
            }
        }
    }

    /// An attribute of the Draco data, which is decoded once.
    pub(super) fn draco_attribute(&self, id: &Value) -> Result<Numbers<'static>> {
        let decode = || {
            let extension = &self.json["extensions"][DRACO];
            let (body, length) = (self.tables.feature_binary, required(extension, "byteLength")?);
            draco::decode(&Numbers::at(extension, body, length, NumberType::U8, Shape::Scalar)?.bytes)
        };
        let decoded = self.decoded.get_or_init(decode).as_ref().map_err(Error::clone)?;
        if decoded.points() != self.count {
            let (found, count) = (decoded.points(), self.count);
            return Err(Error::invalid(format!("its Draco data has {found} points, not {count}")));
        }
        let values =
            decoded.values(as_whole(id).ok_or_else(|| Error::invalid("its Draco id is no index"))?)?;
        let unknown = || Error::invalid("its Draco attribute has a type that tables lack");
        let kind = match values.kind {
            DataType::Int8 => NumberType::I8,
            DataType::Uint8 | DataType::Bool => NumberType::U8,
            DataType::Int16 => NumberType::I16,
            DataType::Uint16 => NumberType::U16,
            DataType::Int32 => NumberType::I32,
            DataType::Uint32 => NumberType::U32,
            DataType::Float32 => NumberType::F32,
            DataType::Float64 => NumberType::F64,
            _ => return Err(unknown()),
        };
        Ok(Numbers {
            bytes: values.bytes.into(),
            kind,
            shape: Shape::of_width(values.width).ok_or_else(unknown)?,
        })
    }

    pub fn positions(&self) -> Result<Positions<'a>> {
        if let Some(values) = self.array("POSITION", NumberType::F32, Shape::Vec3)? {
            return Ok(Positions::Plain(values));
        }
        let Some(values) = self.array("POSITION_QUANTIZED", NumberType::U16, Shape::Vec3)? else {
            let none = Numbers { bytes: Vec::new().into(), kind: NumberType::F32, shape: Shape::Vec3 };
            return if self.count == 0 { Ok(Positions::Plain(none)) } else { Err(missing("POSITION")) };
        };
        let volume = |name| self.global(name, NumberType::F32)?.map(DVec3::from).ok_or_else(|| missing(name));
        let (offset, size) = (volume("QUANTIZED_VOLUME_OFFSET")?, volume("QUANTIZED_VOLUME_SCALE")?);
        Ok(Positions::Quantized { values, offset, step: size / 65535.0 })
    }

    pub fn is_compressed(&self) -> bool {
        json::extension(&self.json, DRACO).is_some()
    }

    pub fn has_batch_ids(&self) -> bool {
        !self.json["BATCH_ID"].is_null()
            || !self.json["extensions"][DRACO]["properties"]["BATCH_ID"].is_null()
    }

    /// For each instance or point, its row in the batch table. `None` if each has the row of its own number.
    pub fn batch_ids(&self) -> Result<Option<Vec<u32>>> {
        let Some(ids) = self.array("BATCH_ID", NumberType::U16, Shape::Scalar)? else { return Ok(None) };
        let batches = if self.kind == TileType::Pnts { self.length("BATCH_LENGTH")? } else { None };
        let is_row =
            |id: f64| id == f64::from(id as u32) && batches.is_none_or(|count| (id as usize) < count);
        match ids.components().find(|&id| !is_row(id)) {
            Some(id) => Err(in_semantic("BATCH_ID")(Error::invalid(format!("there is no batch {id}")))),
            None => Ok(Some(ids.components().map(|id| id as u32).collect())),
        }
    }

    /// Its `extras`, and the fields and extensions that no specification defines.
    pub fn other_fields(&self) -> Map<String, Value> {
        let but = |object, known: &[&str]| -> Map<_, _> {
            let others = json::fields(object).filter(|(name, _)| !known.contains(&name.as_str()));
            others.map(|(name, value)| (name.clone(), value.clone())).collect()
        };
        let (mut fields, extensions) = (but(&self.json, &SEMANTICS), but(&self.json["extensions"], &[DRACO]));
        if !extensions.is_empty() {
            fields.insert("extensions".into(), extensions.into());
        }
        fields
    }
}

fn missing(name: &str) -> Error {
    Error::invalid(format!("its feature table has no {name}"))
}

pub(super) fn parse(padded: &[u8]) -> Result<Value> {
    match &*decode_text(unpadded(padded))? {
        "" => Ok(Map::new().into()),
        text => serde_json::from_str(text).map(Value::Object).map_err(|error| explain_syntax(text, &error)),
    }
}

/// Values that stand in the JSON itself, which CesiumJS accepts.
fn listed(items: &[Value], kind: NumberType, shape: Shape) -> Result<Numbers<'static>> {
    let numbers: Option<Vec<_>> = items.iter().map(Value::as_f64).collect();
    let (numbers, component) =
        numbers.zip(kind.component()).ok_or_else(|| Error::invalid("it is not all numbers"))?;
    let bytes = Accessor::of(numbers, component, Shape::Scalar).into_bytes(kind.size());
    Ok(Numbers { bytes, kind, shape })
}
