//! The binary property tables of a subtree, which have one row for each available tile or content.

use std::ops::Range;

use bytes::Bytes;
use serde_json::Value;

use crate::base::{Error, Result};

/// A whole number, which JSON may also write as `2.0`.
pub fn whole(value: &Value) -> Option<usize> {
    value.as_f64().filter(|number| *number >= 0.0 && number.fract() == 0.0).map(|number| number as usize)
}

/// The bytes of a numeric type, whose name ends in its bits.
fn size_of(name: &str) -> Option<usize> {
    let bits = name.trim_start_matches(|c: char| c.is_ascii_uppercase());
    bits.parse().ok().filter(|bits| [8, 16, 32, 64].contains(bits)).map(|bits: usize| bits / 8)
}

/// Where each run of something starts, and where the last ends.
struct Offsets {
    bytes: Bytes,
    size: usize,
}

impl Offsets {
    fn get(&self, index: usize) -> Option<usize> {
        let bytes = self.bytes.get(index.checked_mul(self.size)?..)?.get(..self.size)?;
        usize::try_from(bytes.iter().rfold(0u64, |sum, &byte| sum << 8 | u64::from(byte))).ok()
    }

    fn run(&self, index: usize) -> Option<Range<usize>> {
        Some(self.get(index)?..self.get(index.checked_add(1)?)?).filter(|run| run.start <= run.end)
    }
}

enum Element {
    Bit,
    Bytes(usize),
    Text(Offsets),
}

enum Row {
    /// A fixed number of elements.
    Fixed(usize),
    Varying(Offsets),
}

/// One property of a table.
pub struct Column {
    values: Bytes,
    element: Element,
    row: Row,
}

impl Column {
    /// `stated` is the table's description of the property, and `definition` that of its class.
    pub fn new(
        stated: &Value,
        definition: &Value,
        schema: &Value,
        view: &mut dyn FnMut(&Value) -> Result<Bytes>,
    ) -> Result<Self> {
        let unknown = || Error::invalid("the tileset's schema gives it no known type");
        let values = view(&stated["values"])?;
        let mut offsets = |name: &str, kind: &str| {
            let size = size_of(stated[kind].as_str().unwrap_or("UINT32")).ok_or_else(unknown)?;
            Ok::<_, Error>(Offsets { bytes: view(&stated[name])?, size })
        };
        let numbers = |count: usize, kind: Option<&str>| {
            kind.and_then(size_of).map(|size| Element::Bytes(count * size)).ok_or_else(unknown)
        };
        let component = definition["componentType"].as_str();
        let element = match definition["type"].as_str().unwrap_or_default() {
            "BOOLEAN" => Element::Bit,
            "STRING" => Element::Text(offsets("stringOffsets", "stringOffsetType")?),
            "ENUM" => {
                let of = schema["enums"].get(definition["enumType"].as_str().unwrap_or_default());
                numbers(1, of.map(|of| of["valueType"].as_str().unwrap_or("UINT16")))?
            }
            "SCALAR" => numbers(1, component)?,
            "VEC2" => numbers(2, component)?,
            "VEC3" => numbers(3, component)?,
            "VEC4" | "MAT2" => numbers(4, component)?,
            "MAT3" => numbers(9, component)?,
            "MAT4" => numbers(16, component)?,
            _ => return Err(unknown()),
        };
        let row = match whole(&definition["count"]) {
            _ if definition["array"] != true => Row::Fixed(1),
            Some(count) => Row::Fixed(count),
            None => Row::Varying(offsets("arrayOffsets", "arrayOffsetType")?),
        };
        Ok(Self { values, element, row })
    }

    fn elements(&self, row: usize) -> Option<Range<usize>> {
        match &self.row {
            Row::Fixed(count) => Some(row.checked_mul(*count)?..row.checked_add(1)?.checked_mul(*count)?),
            Row::Varying(offsets) => offsets.run(row),
        }
    }

    /// The bytes of a row of numbers.
    pub fn numbers(&self, row: usize) -> Option<&[u8]> {
        let (&Element::Bytes(size), run) = (&self.element, self.elements(row)?) else { return None };
        self.values.get(run.start.checked_mul(size)?..run.end.checked_mul(size)?)
    }

    /// The buffer views of a column with just these rows, which ascend, by the names of their fields.
    pub fn with_rows(&self, rows: &[usize]) -> Result<Vec<(&'static str, Vec<u8>)>> {
        self.select(rows).ok_or_else(|| Error::invalid("its buffer views are too short or out of order"))
    }

    fn select(&self, rows: &[usize]) -> Option<Vec<(&'static str, Vec<u8>)>> {
        let (mut values, mut arrays, mut strings) = (Vec::new(), vec![0], vec![0]);
        // Runs may not overlap, which keeps the new column no larger than the old.
        let (mut count, mut element_end, mut text_end) = (0, 0, 0);
        for &row in rows {
            let run = self.elements(row).filter(|run| run.start >= element_end)?;
            element_end = run.end;
            match &self.element {
                Element::Bytes(_) => values.extend(self.numbers(row)?),
                Element::Bit => {
                    for (to, from) in (count..).zip(run.clone()) {
                        values.resize(to / 8 + 1, 0);
                        values[to / 8] |= (self.values.get(from / 8)? >> (from % 8) & 1) << (to % 8);
                    }
                }
                Element::Text(offsets) => {
                    for index in run.clone() {
                        let text = offsets.run(index).filter(|text| text.start >= text_end)?;
                        text_end = text.end;
                        values.extend(self.values.get(text)?);
                        strings.push(values.len());
                    }
                }
            }
            count += run.len();
            arrays.push(count);
        }
        let encode = |numbers: &[usize], like: &Offsets| {
            numbers.iter().flat_map(|&n| (n as u64).to_le_bytes().into_iter().take(like.size)).collect()
        };
        let mut views = vec![("values", values)];
        if let Row::Varying(old) = &self.row {
            views.push(("arrayOffsets", encode(&arrays, old)));
        }
        if let Element::Text(old) = &self.element {
            views.push(("stringOffsets", encode(&strings, old)));
        }
        Some(views)
    }
}
