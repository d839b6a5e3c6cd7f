//! The arrays in the binary body of a feature table or a batch table.

use std::array::from_fn;
use std::borrow::Cow;

use serde_json::Value;

use crate::base::{Error, Result};
use crate::formats::gltf::json::{as_whole, required};
use crate::formats::gltf::{Accessor, Component, Shape};

/// A table's `componentType`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NumberType {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    F32,
    F64,
}

impl NumberType {
    /// Each with its name, and WebGL's code, which some exporters write instead.
    const ALL: [(Self, &str, usize); 8] = [
        (Self::I8, "BYTE", 5120),
        (Self::U8, "UNSIGNED_BYTE", 5121),
        (Self::I16, "SHORT", 5122),
        (Self::U16, "UNSIGNED_SHORT", 5123),
        (Self::I32, "INT", 5124),
        (Self::U32, "UNSIGNED_INT", 5125),
        (Self::F32, "FLOAT", 5126),
        (Self::F64, "DOUBLE", 5130),
    ];

    /// The type that a reference to the binary body states, or else `default`.
    pub(super) fn stated(reference: &Value, default: Option<Self>) -> Result<Self> {
        let found = match &reference["componentType"] {
            Value::Null => default,
            stated => (Self::ALL.into_iter())
                .find(|(_, name, code)| stated == name || as_whole(stated) == Some(*code))
                .map(|(kind, ..)| kind),
        };
        found.ok_or_else(|| Error::invalid("its componentType is missing or unknown"))
    }

    pub(super) fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub fn size(self) -> usize {
        [1, 1, 2, 2, 4, 4, 4, 8][self as usize]
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// The same type in glTF, if it has one.
    pub fn component(self) -> Option<Component> {
        Component::of(Self::ALL[self as usize].2).ok()
    }

    /// The number at the start of `bytes`. Every type fits a double exactly.
    #[inline]
    fn read(self, bytes: &[u8]) -> f64 {
        match self {
            Self::I8 => Component::I8.read(bytes),
            Self::U8 => Component::U8.read(bytes),
            Self::I16 => Component::I16.read(bytes),
            Self::U16 => Component::U16.read(bytes),
            Self::I32 => f64::from(i32::from_le_bytes(from_fn(|at| bytes[at]))),
            Self::U32 => Component::U32.read(bytes),
            Self::F32 => Component::F32.read(bytes),
            Self::F64 => f64::from_le_bytes(from_fn(|at| bytes[at])),
        }
    }
}

/// Scalars, vectors or matrices of one type, with no gaps between them.
#[derive(Clone, Debug)]
pub struct Numbers<'a> {
    pub bytes: Cow<'a, [u8]>,
    pub kind: NumberType,
    pub shape: Shape,
}

impl<'a> Numbers<'a> {
    /// The `count` elements at the `byteOffset` of `reference`. They need not be aligned.
    pub(super) fn at(
        reference: &Value,
        body: &'a [u8],
        count: usize,
        kind: NumberType,
        shape: Shape,
    ) -> Result<Self> {
        let (start, size) = (required(reference, "byteOffset")?, kind.size() * shape.width());
        match body.get(start..).and_then(|rest| rest.get(..count.checked_mul(size)?)) {
            Some(bytes) => Ok(Self { bytes: bytes.into(), kind, shape }),
            None => Err(Error::invalid(format!(
                "its {count} values from byte {start} do not fit in a binary body of {} bytes",
                body.len()
            ))),
        }
    }

    pub fn count(&self) -> usize {
        self.bytes.len() / (self.kind.size() * self.shape.width())
    }

    /// One component of an element, which must be less than `count`.
    #[inline]
    pub fn get(&self, element: usize, part: usize) -> f64 {
        self.kind.read(&self.bytes[(element * self.shape.width() + part) * self.kind.size()..])
    }

    /// The first `N` components of an element.
    #[inline]
    pub fn vector<const N: usize>(&self, element: usize) -> [f64; N] {
        from_fn(|part| self.get(element, part))
    }

    /// Every component of every element, in order.
    pub fn components(&self) -> impl ExactSizeIterator<Item = f64> + Clone + '_ {
        self.bytes.chunks_exact(self.kind.size()).map(|bytes| self.kind.read(bytes))
    }

    /// The same bytes as scalars or vectors of glTF. `None` if it lacks the type.
    pub fn into_accessor(self) -> Option<Accessor<'a>> {
        let component =
            self.kind.component().filter(|_| Shape::of_width(self.shape.width()) == Some(self.shape))?;
        Some(Accessor::packed(self.bytes, component, self.shape))
    }
}
