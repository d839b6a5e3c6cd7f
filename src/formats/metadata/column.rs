//! One property of a binary property table.

use std::ops::Range;

use serde_json::Value;

use super::datum::Datum;
use super::number::ComponentType;
use super::property::{Element, Length, Property};
use crate::base::{Error, Result};
use crate::formats::gltf::json::required;

/// Where each run of something starts, and where the last ends.
struct Offsets<B> {
    bytes: B,
    component: ComponentType,
}

impl<B: AsRef<[u8]>> Offsets<B> {
    fn get(&self, index: usize) -> Option<usize> {
        let size = self.component.size();
        let bytes = self.bytes.as_ref().get(index.checked_mul(size)?..)?.get(..size)?;
        usize::try_from(self.component.integer(bytes)).ok()
    }

    fn run(&self, index: usize) -> Option<Range<usize>> {
        Some(self.get(index)?..self.get(index.checked_add(1)?)?).filter(|run| run.start <= run.end)
    }

    /// Where the first `count` runs end. `field` names the offsets.
    fn end(&self, field: &str, count: usize) -> Result<usize> {
        let fault = |what: String| Error::invalid(format!("its {field} {what}"));
        let end = self.get(count).ok_or_else(|| fault(format!("are too few for {count} values")))?;
        let disorder = (0..count).find(|&index| self.run(index).is_none());
        disorder.map_or(Ok(end), |index| Err(fault(format!("go backwards after number {index}"))))
    }

    fn encode(&self, numbers: &[usize]) -> Vec<u8> {
        numbers
            .iter()
            .flat_map(|&it| (it as u64).to_le_bytes().into_iter().take(self.component.size()))
            .collect()
    }
}

/// `B` holds or borrows the bytes of a buffer view.
pub struct PropertyColumn<B> {
    /// With the column's own `offset` and `scale`.
    pub property: Property,
    values: B,
    arrays: Option<Offsets<B>>,
    strings: Option<Offsets<B>>,
}

impl<B: AsRef<[u8]>> PropertyColumn<B> {
    /// `stated` is the table's JSON for the property. `view` gives a buffer view by its index.
    pub fn new(
        stated: &Value,
        property: &Property,
        view: &mut dyn FnMut(usize) -> Result<B>,
    ) -> Result<Self> {
        let values = view(required(stated, "values")?)?;
        let mut offsets = |field: &str, type_field: &str| {
            let component = ComponentType::named(stated[type_field].as_str().unwrap_or("UINT32"));
            let component =
                component.ok_or_else(|| Error::invalid(format!("its {type_field} is unknown")))?;
            Ok::<_, Error>(Offsets { bytes: view(required(stated, field)?)?, component })
        };
        let (is_varying, is_text) =
            (property.length == Length::Varying, matches!(property.element, Element::Text));
        Ok(Self {
            property: property.as_stored_in(stated),
            values,
            arrays: is_varying.then(|| offsets("arrayOffsets", "arrayOffsetType")).transpose()?,
            strings: is_text.then(|| offsets("stringOffsets", "stringOffsetType")).transpose()?,
        })
    }

    /// Fails unless its views hold so many rows. Gives the number of their elements.
    pub fn require_rows(&self, rows: usize) -> Result<usize> {
        let elements = match &self.arrays {
            Some(arrays) => arrays.end("arrayOffsets", rows)?,
            None => rows.saturating_mul(self.property.count().unwrap_or(1)),
        };
        let needed = match (&self.strings, self.element_size()) {
            (Some(strings), _) => strings.end("stringOffsets", elements)?,
            (None, Some(size)) => elements.saturating_mul(size),
            (None, None) => elements.div_ceil(8),
        };
        match self.values.as_ref().len() {
            size if size < needed => {
                Err(Error::invalid(format!("its values have {size} bytes, and {rows} rows need {needed}")))
            }
            _ => Ok(elements),
        }
    }

    /// The value that clients show.
    pub fn get(&self, row: usize) -> Result<Datum<'_>> {
        self.stored(row).map(|stored| self.property.resolve(stored))
    }

    /// The value before `noData`, `normalized`, `scale` and `offset` apply.
    pub fn stored(&self, row: usize) -> Result<Datum<'_>> {
        let elements = self.elements(row).ok_or_else(too_short)?;
        match self.property.length {
            Length::Single => self.element(elements.start),
            _ => elements.map(|at| self.element(at)).collect::<Result<_>>().map(Datum::List),
        }
    }

    /// The bytes of a row of numbers or enums.
    pub fn numbers(&self, row: usize) -> Option<&[u8]> {
        self.bytes(self.elements(row)?)
    }

    fn element_size(&self) -> Option<usize> {
        self.property.numbers().map(|(component, width)| component.size() * width)
    }

    fn elements(&self, row: usize) -> Option<Range<usize>> {
        let Some(count) = self.property.count() else { return self.arrays.as_ref()?.run(row) };
        Some(row.checked_mul(count)?..row.checked_add(1)?.checked_mul(count)?)
    }

    fn bytes(&self, elements: Range<usize>) -> Option<&[u8]> {
        let size = self.element_size()?;
        self.values.as_ref().get(elements.start.checked_mul(size)?..elements.end.checked_mul(size)?)
    }

    fn bit(&self, at: usize) -> Option<u8> {
        Some(self.values.as_ref().get(at / 8)? >> (at % 8) & 1)
    }

    fn element(&self, at: usize) -> Result<Datum<'_>> {
        let bytes = || self.bytes(at..at.saturating_add(1)).ok_or_else(too_short);
        Ok(match &self.property.element {
            Element::Boolean => Datum::Boolean(self.bit(at).ok_or_else(too_short)? == 1),
            Element::Text => {
                let text = self.strings.as_ref().and_then(|it| self.values.as_ref().get(it.run(at)?));
                let text = str::from_utf8(text.ok_or_else(too_short)?);
                Datum::Text(text.map_err(|_| Error::invalid(format!("string {at} is not UTF-8")))?.into())
            }
            Element::Enum(enumeration) => {
                let value = enumeration.component.integer(bytes()?);
                let name = enumeration.names.get(&value);
                Datum::Text(
                    name.ok_or_else(|| Error::invalid(format!("its enum has no value {value}")))?.into(),
                )
            }
            Element::Numbers(component, shape) if shape.width() == 1 => component.read(bytes()?),
            Element::Numbers(component, _) => {
                Datum::List(bytes()?.chunks_exact(component.size()).map(|it| component.read(it)).collect())
            }
        })
    }

    /// The buffer views of a column with just these rows, which ascend, by the names of their fields.
    pub fn with_rows(&self, rows: &[usize]) -> Result<Vec<(&'static str, Vec<u8>)>> {
        self.select(rows).ok_or_else(too_short)
    }

    fn select(&self, rows: &[usize]) -> Option<Vec<(&'static str, Vec<u8>)>> {
        let (mut values, mut arrays, mut strings) = (Vec::new(), vec![0], vec![0]);
        // Runs may not overlap, which keeps the new column no larger than the old.
        let (mut count, mut element_end, mut text_end) = (0, 0, 0);
        for &row in rows {
            let run = self.elements(row).filter(|run| run.start >= element_end)?;
            element_end = run.end;
            if let Some(offsets) = &self.strings {
                for index in run.clone() {
                    let text = offsets.run(index).filter(|text| text.start >= text_end)?;
                    text_end = text.end;
                    values.extend(self.values.as_ref().get(text)?);
                    strings.push(values.len());
                }
            } else if self.element_size().is_some() {
                values.extend(self.numbers(row)?);
            } else {
                for (to, from) in (count..).zip(run.clone()) {
                    values.resize(to / 8 + 1, 0);
                    values[to / 8] |= self.bit(from)? << (to % 8);
                }
            }
            count += run.len();
            arrays.push(count);
        }
        let mut views = vec![("values", values)];
        views.extend(self.arrays.as_ref().map(|old| ("arrayOffsets", old.encode(&arrays))));
        views.extend(self.strings.as_ref().map(|old| ("stringOffsets", old.encode(&strings))));
        Some(views)
    }
}

fn too_short() -> Error {
    Error::invalid("its buffer views are too short or out of order")
}
