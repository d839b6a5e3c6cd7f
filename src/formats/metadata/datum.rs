//! One entity's value of one property.

use std::borrow::Cow;

use serde::Serialize;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Datum<'a> {
    /// No data, and no default.
    Null,
    Boolean(bool),
    Integer(i128),
    Float(f64),
    /// A string, or the name of an enum's value.
    Text(Cow<'a, str>),
    /// A vector, a matrix column by column, or an array, which may hold either.
    List(Vec<Datum<'a>>),
}

impl Datum<'_> {
    /// Replaces each number in it, in order, by what `change` makes of it.
    pub(super) fn change_numbers(&mut self, change: &mut impl FnMut(f64) -> f64) {
        match self {
            Self::Integer(number) => *self = Self::Float(change(*number as f64)),
            Self::Float(number) => *number = change(*number),
            Self::List(items) => items.iter_mut().for_each(|item| item.change_numbers(change)),
            _ => {}
        }
    }
}
