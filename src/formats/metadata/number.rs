//! The ten types of number.

use std::array::from_fn;
use std::ops::RangeInclusive;

use serde_json::Value;

use super::datum::Datum;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ComponentType {
    U8,
    U16,
    U32,
    U64,
    I8,
    I16,
    I32,
    I64,
    F32,
    F64,
}

impl ComponentType {
    /// The four unsigned types come first, and then the four signed ones.
    pub const NAMES: [&str; 10] =
        ["UINT8", "UINT16", "UINT32", "UINT64", "INT8", "INT16", "INT32", "INT64", "FLOAT32", "FLOAT64"];

    pub fn named(name: &str) -> Option<Self> {
        use ComponentType::*;
        [U8, U16, U32, U64, I8, I16, I32, I64, F32, F64].into_iter().find(|it| it.name() == name)
    }

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }

    pub fn size(self) -> usize {
        [1, 2, 4, 8, 1, 2, 4, 8, 4, 8][self as usize]
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    pub fn is_unsigned(self) -> bool {
        matches!(self, Self::U8 | Self::U16 | Self::U32 | Self::U64)
    }

    /// What an integer type holds.
    pub fn range(self) -> RangeInclusive<i128> {
        let count = 1 << (8 * self.size());
        if self.is_unsigned() { 0..=count - 1 } else { -count / 2..=count / 2 - 1 }
    }

    /// The integer at the start of `bytes`.
    pub fn integer(self, bytes: &[u8]) -> i128 {
        let bits = bytes[..self.size()].iter().rfold(0, |sum, &byte| sum << 8 | i128::from(byte));
        if bits > *self.range().end() { bits - (1 << (8 * self.size())) } else { bits }
    }

    /// The number at the start of `bytes`. An integer past 2⁵³ is rounded.
    pub fn float(self, bytes: &[u8]) -> f64 {
        match self {
            Self::F32 => f32::from_le_bytes(from_fn(|at| bytes[at])).into(),
            Self::F64 => f64::from_le_bytes(from_fn(|at| bytes[at])),
            Self::U64 => self.integer(bytes) as u64 as f64,
            _ => self.integer(bytes) as i64 as f64,
        }
    }

    pub(super) fn read(self, bytes: &[u8]) -> Datum<'static> {
        if self.is_float() { Datum::Float(self.float(bytes)) } else { Datum::Integer(self.integer(bytes)) }
    }

    /// A JSON number as this type would store it. `None` if it cannot.
    pub fn stored(self, json: &Value) -> Option<Datum<'static>> {
        let float = json.as_f64()?;
        let rounded = match self {
            Self::F32 => f64::from(float as f32),
            Self::F64 => float,
            _ => {
                let integer = json.as_number()?.as_i128().or((float.fract() == 0.0).then_some(float as i128));
                return integer.filter(|it| self.range().contains(it)).map(Datum::Integer);
            }
        };
        rounded.is_finite().then_some(Datum::Float(rounded))
    }
}
