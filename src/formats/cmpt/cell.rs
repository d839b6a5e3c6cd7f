//! One feature's value of one property.

use std::borrow::Cow;
use std::fmt::{self, Display};

use serde_json::value::RawValue;

#[derive(Clone, Debug, PartialEq)]
pub enum Cell<'a> {
    /// Also for a feature that lacks the property.
    Null,
    Bool(bool),
    Integer(i128),
    Float(f64),
    Text(Cow<'a, str>),
    /// It holds no list and no object.
    List(Vec<Cell<'a>>),
    /// The JSON text of anything else: an object, nested arrays, or a number or string that no type holds.
    Json(&'a str),
}

impl<'a> Cell<'a> {
    pub fn of(json: &'a RawValue) -> Self {
        let text = json.get();
        let cell = match text.as_bytes() {
            b"null" => Some(Self::Null),
            b"true" => Some(Self::Bool(true)),
            b"false" => Some(Self::Bool(false)),
            [b'"', inner @ .., b'"'] if !inner.contains(&b'\\') => {
                Some(Self::Text(text[1..=inner.len()].into()))
            }
            [b'"', ..] => serde_json::from_str(text).ok().map(|text: String| Self::Text(text.into())),
            [b'[', ..] => serde_json::from_str(text).ok().and_then(Self::flat_list),
            [b'{', ..] => None,
            digits if digits == b"-0" || digits.iter().any(|it| matches!(it, b'.' | b'e' | b'E')) => {
                text.parse().ok().filter(|number: &f64| number.is_finite()).map(Self::Float)
            }
            _ => text.parse().ok().map(Self::Integer),
        };
        cell.unwrap_or(Self::Json(text))
    }

    fn flat_list(items: Vec<&'a RawValue>) -> Option<Self> {
        let is_flat = !items.iter().any(|item| item.get().starts_with(['[', '{']));
        is_flat.then(|| Self::List(items.into_iter().map(Self::of).collect()))
    }

    /// About how many bytes a copy of it takes.
    pub fn size(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Text(text) => text.len(),
                Self::Json(text) => text.len(),
                Self::List(items) => items.iter().map(Self::size).sum(),
                _ => 0,
            }
    }
}

/// As JSON. Only a binary column can hold NaN or an infinity, which are written as JavaScript writes them.
impl Display for Cell<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Bool(value) => write!(f, "{value}"),
            Self::Integer(value) => write!(f, "{value}"),
            Self::Float(f64::INFINITY) => f.write_str("Infinity"),
            Self::Float(f64::NEG_INFINITY) => f.write_str("-Infinity"),
            Self::Float(value) => write!(f, "{value:?}"),
            Self::Text(text) => f.write_str(&serde_json::to_string(text).map_err(|_| fmt::Error)?),
            Self::List(items) => {
                write!(f, "[{}]", items.iter().map(Self::to_string).collect::<Vec<_>>().join(","))
            }
            Self::Json(text) => f.write_str(text),
        }
    }
}
