//! The properties of each point that a vertex attribute can hold exactly.

use crate::formats::cmpt::{BatchTable, Cell, Column, NumberType};
use crate::formats::gltf::{Accessor, Component, Shape};
use crate::model::upgrade::metadata::{AttributeKind, attribute_names};

#[derive(Default)]
pub struct PointProperties<'a>(Vec<(String, Accessor<'a>)>);

impl<'a> PointProperties<'a> {
    /// `table` has a row for each point.
    pub fn of(table: &BatchTable<'a>) -> Self {
        let columns = table.columns.iter().filter(|_| table.count > 0);
        Self(columns.filter_map(|(name, column)| Some((name.clone(), attribute(column)?))).collect())
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn kinds(&self) -> Vec<AttributeKind> {
        self.0.iter().map(|(name, values)| (name.clone(), values.component(), values.shape())).collect()
    }

    /// Each with the name of its attribute.
    pub fn into_attributes(self) -> impl Iterator<Item = (String, Accessor<'a>)> {
        let names = attribute_names(self.0.iter().map(|(name, _)| name.as_str()));
        names.into_iter().zip(self.0).map(|(name, (_, values))| (name, values))
    }
}

fn attribute<'a>(column: &Column<'a>) -> Option<Accessor<'a>> {
    match column {
        Column::Binary(numbers) => match numbers.kind {
            NumberType::I32 | NumberType::U32 | NumberType::F64 => {
                floats(numbers.components().map(Some), numbers.shape)
            }
            NumberType::F32
                if !numbers.bytes.as_chunks().0.iter().all(|it| f32::from_le_bytes(*it).is_finite()) =>
            {
                None
            }
            _ => numbers.clone().into_accessor(),
        },
        Column::Cells(cells) => {
            let number = |cell: &Cell<'_>| match *cell {
                Cell::Integer(it) => i32::try_from(it).ok().map(f64::from),
                Cell::Float(it) => Some(it),
                _ => None,
            };
            floats(cells.iter().map(number), Shape::Scalar)
        }
    }
}

/// `None` if one is absent, or is no float32. Attributes have no wider type, and no NaN or infinity.
fn floats(numbers: impl Iterator<Item = Option<f64>>, shape: Shape) -> Option<Accessor<'static>> {
    let float =
        |number: f64| (number.is_finite() && f64::from(number as f32) == number).then_some(number as f32);
    let floats: Vec<_> = numbers.map(|it| it.and_then(float).map(f32::to_le_bytes)).collect::<Option<_>>()?;
    let is_vector = Shape::of_width(shape.width()) == Some(shape);
    is_vector.then(|| Accessor::packed(floats.into_flattened(), Component::F32, shape))
}
