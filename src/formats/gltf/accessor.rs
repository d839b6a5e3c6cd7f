//! The elements of an accessor: packed or strided, float or quantised, borrowed or owned.
//!
//! The `gltf` crate's readers panic on sizes that do not add up, and cannot seek.

use std::array::from_fn;
use std::borrow::Cow;

use crate::base::{Error, Result};

/// Its value is glTF's `componentType`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Component {
    I8 = 5120,
    U8 = 5121,
    I16 = 5122,
    U16 = 5123,
    U32 = 5125,
    F32 = 5126,
}

impl Component {
    pub fn of(code: usize) -> Result<Self> {
        let all = [Self::I8, Self::U8, Self::I16, Self::U16, Self::U32, Self::F32];
        let found = all.into_iter().find(|component| *component as usize == code);
        found.ok_or_else(|| Error::invalid(format!("its componentType {code} is unknown")))
    }

    pub fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::U32 | Self::F32 => 4,
        }
    }

    /// The stored number that stands for 1 in a normalized accessor.
    pub fn full_scale(self) -> f64 {
        match self {
            Self::I8 => 127.0,
            Self::U8 => 255.0,
            Self::I16 => 32767.0,
            Self::U16 => 65535.0,
            Self::U32 | Self::F32 => 1.0,
        }
    }

    /// The number at the start of `bytes`. Every component type fits a double exactly.
    #[inline(always)]
    pub fn read(self, bytes: &[u8]) -> f64 {
        match self {
            Self::I8 => f64::from(bytes[0] as i8),
            Self::U8 => f64::from(bytes[0]),
            Self::I16 => f64::from(i16::from_le_bytes(from_fn(|at| bytes[at]))),
            Self::U16 => f64::from(u16::from_le_bytes(from_fn(|at| bytes[at]))),
            Self::U32 => f64::from(u32::from_le_bytes(from_fn(|at| bytes[at]))),
            Self::F32 => f64::from(f32::from_le_bytes(from_fn(|at| bytes[at]))),
        }
    }

    /// Appends the nearest number that the type holds.
    #[inline]
    pub fn write(self, number: f64, out: &mut Vec<u8>) {
        match self {
            Self::I8 => out.push(number.round() as i8 as u8),
            Self::U8 => out.push(number.round() as u8),
            Self::I16 => out.extend((number.round() as i16).to_le_bytes()),
            Self::U16 => out.extend((number.round() as u16).to_le_bytes()),
            Self::U32 => out.extend((number.round() as u32).to_le_bytes()),
            Self::F32 => out.extend((number as f32).to_le_bytes()),
        }
    }
}

/// glTF's `type`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    Scalar,
    Vec2,
    Vec3,
    Vec4,
    Mat2,
    Mat3,
    Mat4,
}

impl Shape {
    const ALL: [Self; 7] =
        [Self::Scalar, Self::Vec2, Self::Vec3, Self::Vec4, Self::Mat2, Self::Mat3, Self::Mat4];

    pub fn named(name: &str) -> Result<Self> {
        let found = Self::ALL.into_iter().find(|shape| shape.name() == name);
        found.ok_or_else(|| Error::invalid("its type is unknown"))
    }

    /// The scalar or vector of so many components.
    pub fn of_width(width: usize) -> Option<Self> {
        Self::ALL[..4].get(width.checked_sub(1)?).copied()
    }

    pub fn name(self) -> &'static str {
        ["SCALAR", "VEC2", "VEC3", "VEC4", "MAT2", "MAT3", "MAT4"][self as usize]
    }

    /// The components of one element.
    pub fn width(self) -> usize {
        [1, 2, 3, 4, 4, 9, 16][self as usize]
    }

    pub fn is_matrix(self) -> bool {
        self.columns() > 1
    }

    fn columns(self) -> usize {
        [1, 1, 1, 1, 2, 3, 4][self as usize]
    }

    /// The bytes of one element. Each column of a matrix is padded to four.
    pub fn size(self, component: Component) -> usize {
        match self.columns() {
            1 => self.width() * component.size(),
            columns => columns * (columns * component.size()).next_multiple_of(4),
        }
    }
}

/// Elements that are known to lie inside their bytes.
#[derive(Clone, Debug)]
pub struct Accessor<'a> {
    bytes: Cow<'a, [u8]>,
    stride: usize,
    count: usize,
    component: Component,
    shape: Shape,
    pub normalized: bool,
}

impl<'a> Accessor<'a> {
    /// As many elements as `bytes` holds, with no gaps between them.
    pub fn packed(bytes: impl Into<Cow<'a, [u8]>>, component: Component, shape: Shape) -> Self {
        let (bytes, stride) = (bytes.into(), shape.size(component));
        Self { count: bytes.len() / stride, bytes, stride, component, shape, normalized: false }
    }

    /// `None` if they do not fit in `bytes`, or overlap.
    pub fn strided(
        bytes: impl Into<Cow<'a, [u8]>>,
        (count, stride): (usize, usize),
        component: Component,
        shape: Shape,
    ) -> Option<Self> {
        let (bytes, size) = (bytes.into(), shape.size(component));
        let needed = count.checked_sub(1).map_or(0, |last| last.saturating_mul(stride).saturating_add(size));
        (stride >= size && bytes.len() >= needed).then_some(Self {
            bytes,
            stride,
            count,
            component,
            shape,
            normalized: false,
        })
    }

    /// Scalars or vectors, from their components in order, as they are to be stored.
    pub fn of(numbers: impl IntoIterator<Item = f64>, component: Component, shape: Shape) -> Self {
        let numbers = numbers.into_iter();
        let mut bytes = Vec::with_capacity(numbers.size_hint().0 * component.size());
        numbers.for_each(|number| component.write(number, &mut bytes));
        Self::packed(bytes, component, shape)
    }

    /// Indices of the smallest type that suits every client. The largest number of a type is not allowed.
    pub fn of_indices(indices: &[u32]) -> Self {
        if indices.iter().all(|&index| index < 0xffff) {
            let bytes: Vec<_> = indices.iter().flat_map(|&index| (index as u16).to_le_bytes()).collect();
            return Self::packed(bytes, Component::U16, Shape::Scalar);
        }
        let bytes: Vec<_> = indices.iter().flat_map(|index| index.to_le_bytes()).collect();
        Self::packed(bytes, Component::U32, Shape::Scalar)
    }

    pub fn normalized(self, normalized: bool) -> Self {
        Self { normalized, ..self }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn component(&self) -> Component {
        self.component
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    pub fn element_size(&self) -> usize {
        self.shape.size(self.component)
    }

    /// Fails unless its elements have so many components, which `get` then relies on.
    pub fn of_width(self, width: usize) -> Result<Self> {
        if self.shape.width() == width {
            return Ok(self);
        }
        Err(Error::invalid(format!("its use needs elements of {width} components")))
    }

    /// The bytes of one element, which must be less than `count`.
    #[inline]
    pub fn element(&self, element: usize) -> &[u8] {
        &self.bytes[element * self.stride..][..self.element_size()]
    }

    /// One component as it is stored, not normalized.
    #[inline]
    pub fn stored(&self, element: usize, part: usize) -> f64 {
        let size = self.component.size();
        let offset = match self.shape.columns() {
            1 => part * size,
            rows => part / rows * (rows * size).next_multiple_of(4) + part % rows * size,
        };
        self.component.read(&self.bytes[element * self.stride + offset..])
    }

    /// One component as a shader sees it.
    #[inline]
    pub fn value(&self, element: usize, part: usize) -> f64 {
        let stored = self.stored(element, part);
        if self.normalized && self.component.size() < 4 {
            (stored / self.component.full_scale()).max(-1.0)
        } else {
            stored
        }
    }

    /// The first `N` components of an element, as a shader sees them.
    #[inline]
    pub fn get<const N: usize>(&self, element: usize) -> [f64; N] {
        let mut parts = [0.0; N];
        // Most are floats, which this reads several times as fast.
        if self.component == Component::F32 {
            let (words, _) = self.bytes[element * self.stride..][..4 * N].as_chunks();
            parts.iter_mut().zip(words).for_each(|(part, word)| *part = f32::from_le_bytes(*word).into());
        } else {
            parts.iter_mut().enumerate().for_each(|(at, part)| *part = self.value(element, at));
        }
        parts
    }

    pub fn iter<const N: usize>(&self) -> impl ExactSizeIterator<Item = [f64; N]> + '_ {
        (0..self.count).map(|element| self.get(element))
    }

    pub fn indices(&self) -> Result<Vec<u32>> {
        let starts = (0..self.count).map(|element| &self.bytes[element * self.stride..]);
        Ok(match (self.shape, self.component) {
            (Shape::Scalar, Component::U8) => starts.map(|bytes| bytes[0].into()).collect(),
            (Shape::Scalar, Component::U16) => {
                starts.map(|bytes| u16::from_le_bytes(from_fn(|at| bytes[at])).into()).collect()
            }
            (Shape::Scalar, Component::U32) => {
                starts.map(|bytes| u32::from_le_bytes(from_fn(|at| bytes[at]))).collect()
            }
            _ => return Err(Error::invalid("indices must be unsigned integers")),
        })
    }

    /// The least and the greatest stored number of each component. They pass over NaN.
    pub fn bounds(&self) -> (Vec<f64>, Vec<f64>) {
        let of = |part| {
            let numbers = (0..self.count).map(|element| self.stored(element, part));
            numbers.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), it| (low.min(it), high.max(it)))
        };
        (0..self.shape.width()).map(of).unzip()
    }

    /// The elements at `stride` bytes each, which is at least their size, padded with zeros.
    pub fn bytes(&self, stride: usize) -> Cow<'_, [u8]> {
        if stride == self.stride && stride == self.element_size() {
            return self.bytes[..self.count * stride].into();
        }
        let mut bytes = vec![0; self.count * stride];
        for (element, slot) in bytes.chunks_exact_mut(stride).enumerate() {
            slot[..self.element_size()].copy_from_slice(self.element(element));
        }
        bytes.into()
    }

    /// Like `bytes`, but with no copy if the elements lie so already.
    pub fn into_bytes(self, stride: usize) -> Cow<'a, [u8]> {
        if stride == self.stride && self.bytes.len() == self.count * stride {
            return self.bytes;
        }
        self.bytes(stride).into_owned().into()
    }

    /// The elements with these numbers, in this order. Each must be less than `count`.
    pub fn select(&self, elements: impl IntoIterator<Item = usize>) -> Accessor<'static> {
        let elements = elements.into_iter();
        let mut bytes = Vec::with_capacity(elements.size_hint().0 * self.element_size());
        elements.for_each(|element| bytes.extend_from_slice(self.element(element)));
        Accessor::packed(bytes, self.component, self.shape).normalized(self.normalized)
    }

    pub fn into_owned(self) -> Accessor<'static> {
        let bytes = self.bytes(self.element_size()).into_owned();
        Accessor::packed(bytes, self.component, self.shape).normalized(self.normalized)
    }
}
