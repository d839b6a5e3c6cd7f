//! One column in the type that fits all its values, as a property table stores it.

use std::borrow::Cow;
use std::collections::HashSet;
use std::slice;

use serde_json::{Value, json};

use crate::base::{Error, Result};
use crate::formats::cmpt::{Cell, Column};

/// A double holds every integer up to this.
const EXACT: i128 = 1 << 53;

/// Each with its size in bytes, and its least and greatest value.
const INTEGERS: [(&str, usize, i128, i128); 8] = [
    ("UINT8", 1, 0, u8::MAX as i128),
    ("INT8", 1, i8::MIN as i128, i8::MAX as i128),
    ("UINT16", 2, 0, u16::MAX as i128),
    ("INT16", 2, i16::MIN as i128, i16::MAX as i128),
    ("INT32", 4, i32::MIN as i128, i32::MAX as i128),
    ("UINT32", 4, 0, u32::MAX as i128),
    ("INT64", 8, i64::MIN as i128, i64::MAX as i128),
    ("UINT64", 8, 0, u64::MAX as i128),
];

pub struct Property<'a> {
    /// For the class.
    pub definition: Value,
    /// For the table: `values`, and any offsets.
    pub views: Vec<(&'static str, Cow<'a, [u8]>)>,
}

/// What the cells of a column hold. The items of lists count as values.
#[derive(Default)]
struct Survey {
    has_null: bool,
    has_single: bool,
    /// The least and the greatest length of a list.
    lengths: Option<(usize, usize)>,
    has_bool: bool,
    has_text: bool,
    has_float: bool,
    has_other: bool,
    integers: Option<(i128, i128)>,
}

/// The type of a column's values, and the value that stands for null if it needs one.
enum Storage {
    Bool,
    Text(Option<String>),
    Integer { name: &'static str, size: usize, no_data: Option<i128> },
    Float(Option<i128>),
}

impl<'a> Property<'a> {
    pub fn of(column: Column<'a>) -> Result<Self> {
        let cells = match column {
            Column::Binary(numbers) => {
                let names = ["INT8", "UINT8", "INT16", "UINT16", "INT32", "UINT32", "FLOAT32", "FLOAT64"];
                let definition =
                    json!({"type": numbers.shape.name(), "componentType": names[numbers.kind as usize]});
                return Ok(Self { definition, views: vec![("values", numbers.bytes)] });
            }
            Column::Cells(cells) => cells,
        };
        let survey = Survey::of(&cells);
        if let Some(storage) = survey.storage(&cells) {
            return Self::stored(&cells, &survey, &storage);
        }
        let texts: Vec<_> = cells.iter().map(|cell| Cell::Text(cell.to_string().into())).collect();
        let mut property = Self::stored(&texts, &Survey::default(), &Storage::Text(None))?;
        if survey.has_null {
            property.definition["noData"] = "null".into();
        }
        property.definition["extras"] = json!({"encoding": "json"});
        Ok(property)
    }

    /// Lists become arrays and never vectors, for CesiumJS fails on a vector that is `noData`.
    fn stored(cells: &[Cell<'_>], survey: &Survey, storage: &Storage) -> Result<Self> {
        let number = |it: &i128| (Cell::Integer(*it), Value::from(*it as i64));
        let (mut definition, no_data) = match storage {
            Storage::Bool => (json!({"type": "BOOLEAN"}), None),
            Storage::Text(no_data) => {
                (json!({"type": "STRING"}), no_data.as_deref().map(|it| (Cell::Text(it.into()), it.into())))
            }
            Storage::Integer { name, no_data, .. } => {
                (json!({"type": "SCALAR", "componentType": name}), no_data.as_ref().map(number))
            }
            Storage::Float(no_data) => {
                (json!({"type": "SCALAR", "componentType": "FLOAT64"}), no_data.as_ref().map(number))
            }
        };
        let fixed = survey.fixed_length();
        if survey.lengths.is_some() {
            definition["array"] = true.into();
            fixed.into_iter().for_each(|count| definition["count"] = count.into());
        }
        let mut filler = Vec::new();
        if let Some((cell, json)) = no_data {
            filler = vec![cell; fixed.unwrap_or(1)];
            definition["noData"] =
                if survey.lengths.is_some() { vec![json; filler.len()].into() } else { json };
        }
        let rows =
            cells.iter().map(|cell| if matches!(cell, Cell::Null) { &filler } else { values_of(cell) });
        let (values, mut views) = (rows.clone().flatten(), Vec::new());
        let mut bytes = Vec::with_capacity(8 * cells.len());
        for (at, value) in values.clone().enumerate() {
            match (value, storage) {
                (Cell::Bool(is_set), _) => {
                    bytes.resize(at / 8 + 1, 0);
                    bytes[at / 8] |= u8::from(*is_set) << (at % 8);
                }
                (Cell::Text(text), _) => bytes.extend_from_slice(text.as_bytes()),
                (Cell::Integer(it), Storage::Integer { size, .. }) => {
                    bytes.extend(&it.to_le_bytes()[..*size])
                }
                (Cell::Integer(it), _) => bytes.extend((*it as f64).to_le_bytes()),
                (Cell::Float(it), _) => bytes.extend(it.to_le_bytes()),
                _ => {}
            }
        }
        views.push(("values", bytes.into()));
        if survey.lengths.is_some() && fixed.is_none() {
            views.push(("arrayOffsets", offsets(rows.map(<[_]>::len))?.into()));
        }
        if let Storage::Text(_) = storage {
            views.push(("stringOffsets", offsets(values.filter_map(text).map(str::len))?.into()));
        }
        Ok(Self { definition, views })
    }
}

impl Survey {
    fn of(cells: &[Cell<'_>]) -> Self {
        fn widened<T: Ord + Copy>(range: Option<(T, T)>, it: T) -> Option<(T, T)> {
            Some(range.map_or((it, it), |(least, most)| (least.min(it), most.max(it))))
        }
        let mut survey = Self::default();
        for cell in cells {
            match cell {
                Cell::Null => survey.has_null = true,
                Cell::List(items) => survey.lengths = widened(survey.lengths, items.len()),
                _ => survey.has_single = true,
            }
            for value in values_of(cell) {
                match value {
                    Cell::Bool(_) => survey.has_bool = true,
                    Cell::Text(_) => survey.has_text = true,
                    Cell::Float(_) => survey.has_float = true,
                    Cell::Integer(it) => survey.integers = widened(survey.integers, *it),
                    _ => survey.has_other = true,
                }
            }
        }
        survey
    }

    /// The length of all its lists, if that can be a `count`. A long one would make each null as long.
    fn fixed_length(&self) -> Option<usize> {
        let suits = |length| length >= 2 && (length <= 16 || !self.has_null);
        self.lengths.filter(|&(least, most)| least == most && suits(least)).map(|(length, _)| length)
    }

    /// `None` if only JSON text holds all its cells.
    fn storage(&self, cells: &[Cell<'_>]) -> Option<Storage> {
        let has_number = self.has_float || self.integers.is_some();
        let kinds = [self.has_bool, self.has_text, has_number].into_iter().filter(|has| *has).count();
        if self.has_other || kinds > 1 || (self.has_single && self.lengths.is_some()) {
            return None;
        }
        let values = cells.iter().flat_map(values_of);
        if self.has_bool {
            // A boolean can have no `noData`.
            return (!self.has_null).then_some(Storage::Bool);
        }
        if !has_number {
            return Some(Storage::Text(self.has_null.then(|| {
                let used: HashSet<_> = values.filter_map(text).collect();
                let candidates =
                    [String::new(), "null".into()].into_iter().chain((2..).map(|n| format!("null{n}")));
                { candidates }.find(|it| !used.contains(it.as_str())).unwrap_or_default()
            })));
        }
        let unused = |first: i128, step: i128| {
            let used: HashSet<_> = values.clone().filter_map(whole_part).collect();
            (0..).map(|at| first + at * step).find(|it| !used.contains(it))
        };
        let (least, most) = self.integers.unwrap_or_default();
        let is_exact = -EXACT <= least && most <= EXACT;
        let mut types =
            INTEGERS.into_iter().filter(|&(.., low, high)| !self.has_float && low <= least && most <= high);
        let integer = types.find_map(|(name, size, low, high)| {
            let no_data = match size {
                // JavaScript reads 64-bit integers as BigInt, which styles cannot compare with numbers.
                8 if is_exact => return None,
                _ if !self.has_null => None,
                // A small one, since JSON parsers round large ones.
                8 => {
                    if low < 0 {
                        unused(-1, -1)
                    } else {
                        unused(0, 1)
                    }
                }
                _ => Some([high, low].into_iter().find(|&spare| spare < least || spare > most)?),
            };
            Some(Storage::Integer { name, size, no_data })
        });
        integer
            .or_else(|| is_exact.then(|| Storage::Float(self.has_null.then(|| unused(-9999, -1)).flatten())))
    }
}

fn values_of<'c, 'a>(cell: &'c Cell<'a>) -> &'c [Cell<'a>] {
    match cell {
        Cell::Null => &[],
        Cell::List(items) => items,
        single => slice::from_ref(single),
    }
}

fn text<'c>(value: &'c Cell<'_>) -> Option<&'c str> {
    if let Cell::Text(text) = value { Some(text) } else { None }
}

fn whole_part(value: &Cell<'_>) -> Option<i128> {
    match *value {
        Cell::Integer(it) => Some(it),
        Cell::Float(it) => Some(it as i128),
        _ => None,
    }
}

/// Where each of these lengths starts, and where the last ends.
fn offsets(lengths: impl Iterator<Item = usize>) -> Result<Vec<u8>> {
    let (mut bytes, mut end) = (vec![0; 4], 0);
    for length in lengths {
        end += length;
        let end = u32::try_from(end).map_err(|_| Error::unsupported("a property is too large for a GLB"))?;
        bytes.extend(end.to_le_bytes());
    }
    Ok(bytes)
}
