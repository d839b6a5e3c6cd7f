//! Reading any element of an accessor: packed or strided, dense or sparse, float or quantised.
//!
//! The `gltf` crate's readers panic on sizes that do not add up, and cannot seek.

use std::array::from_fn;
use std::borrow::Cow;

use gltf::json::accessor::ComponentType;
use gltf::json::validation::Checked;
use gltf::json::{Index, buffer};

use super::document::{Document, item};
use crate::base::{Error, Result};

/// An accessor without a buffer view only claims its count. It may have this many, or one for each byte.
const FREE_ELEMENTS: u64 = 1 << 20;

pub struct Data<'a> {
    pub document: &'a Document,
    pub buffers: Vec<Cow<'a, [u8]>>,
}

/// Elements that are known to lie inside their buffer.
#[derive(Clone, Copy)]
struct Run<'a> {
    bytes: &'a [u8],
    stride: usize,
    component: ComponentType,
}

impl Run<'_> {
    /// Every component type fits a double exactly.
    fn get(&self, element: usize, part: usize) -> f64 {
        let bytes = &self.bytes[element * self.stride + part * self.component.size()..];
        match self.component {
            ComponentType::I8 => f64::from(bytes[0] as i8),
            ComponentType::U8 => f64::from(bytes[0]),
            ComponentType::I16 => f64::from(i16::from_le_bytes(from_fn(|at| bytes[at]))),
            ComponentType::U16 => f64::from(u16::from_le_bytes(from_fn(|at| bytes[at]))),
            ComponentType::U32 => f64::from(u32::from_le_bytes(from_fn(|at| bytes[at]))),
            ComponentType::F32 => f64::from(f32::from_le_bytes(from_fn(|at| bytes[at]))),
        }
    }
}

/// An accessor of elements with `N` components.
pub struct Accessor<'a, const N: usize> {
    pub count: usize,
    pub component: ComponentType,
    normalized: bool,
    dense: Option<Run<'a>>,
    /// The elements that are replaced, in increasing order, and their values.
    sparse: Option<(Vec<usize>, Run<'a>)>,
}

impl<const N: usize> Accessor<'_, N> {
    /// `element` must be less than `count`.
    pub fn get(&self, element: usize) -> [f64; N] {
        let replaced =
            self.sparse.as_ref().and_then(|(at, run)| Some((run, at.binary_search(&element).ok()?)));
        let Some((run, at)) = replaced.or(self.dense.as_ref().map(|run| (run, element))) else {
            return [0.0; N];
        };
        let parts = from_fn(|part| run.get(at, part));
        let full = match self.component {
            _ if !self.normalized => return parts,
            ComponentType::I8 => 127.0,
            ComponentType::U8 => 255.0,
            ComponentType::I16 => 32767.0,
            ComponentType::U16 => 65535.0,
            ComponentType::U32 | ComponentType::F32 => return parts,
        };
        parts.map(|part| (part / full).max(-1.0))
    }
}

fn valid<T: Copy>(checked: &Checked<T>) -> Result<T> {
    match checked {
        Checked::Valid(value) => Ok(*value),
        Checked::Invalid => Err(Error::invalid("its type is unknown")),
    }
}

impl Data<'_> {
    /// The number of elements in an accessor, as far as the size of the buffers makes it believable.
    pub fn count(&self, index: usize) -> Result<usize> {
        let count = item(&self.document.accessors, index, "accessor")?.count.0;
        if count > FREE_ELEMENTS && count > self.buffers.iter().map(|buffer| buffer.len() as u64).sum() {
            return Err(Error::invalid(format!(
                "accessor {index} claims {count} elements, and lacks the data"
            )));
        }
        Ok(count as usize)
    }

    pub fn accessor<const N: usize>(&self, index: usize) -> Result<Accessor<'_, N>> {
        let json = item(&self.document.accessors, index, "accessor")?;
        let count = self.count(index)? as u64;
        let open = || {
            let component = valid(&json.component_type)?.0;
            if valid(&json.type_)?.multiplicity() != N {
                return Err(Error::invalid(format!("its use needs elements of {N} components")));
            }
            let offset = json.byte_offset.map_or(0, |offset| offset.0);
            let dense =
                json.buffer_view.map(|view| self.run(view, offset, count, component, N)).transpose()?;
            let mut sparse = None;
            if let Some(json) = &json.sparse {
                let (indices, values, replaced) = (&json.indices, &json.values, json.count.0);
                let kind = valid(&indices.component_type)?.0;
                let run = self.run(indices.buffer_view, indices.byte_offset.0, replaced, kind, 1)?;
                let at: Vec<_> = (0..replaced as usize).map(|element| run.get(element, 0) as usize).collect();
                if !at.is_sorted_by(|a, b| a < b) || at.last().is_some_and(|&last| last as u64 >= count) {
                    return Err(Error::invalid("its sparse indices are out of order or out of range"));
                }
                sparse =
                    Some((at, self.run(values.buffer_view, values.byte_offset.0, replaced, component, N)?));
            }
            Ok(Accessor { count: count as usize, component, normalized: json.normalized, dense, sparse })
        };
        open().map_err(|error| error.during(format_args!("accessor {index}")))
    }

    fn run(
        &self,
        view: Index<buffer::View>,
        offset: u64,
        count: u64,
        component: ComponentType,
        parts: usize,
    ) -> Result<Run<'_>> {
        let number = view.value();
        let view = item(&self.document.buffer_views, number, "buffer view")?;
        let buffer = item(&self.buffers, view.buffer.value(), "buffer")?;
        let fit = |number: u64| usize::try_from(number).unwrap_or(usize::MAX);
        let start = fit(view.byte_offset.map_or(0, |offset| offset.0));
        let bytes = buffer.get(start..).and_then(|rest| rest.get(..fit(view.byte_length.0)));
        let bytes =
            bytes.ok_or_else(|| Error::invalid(format!("buffer view {number} runs past its buffer")))?;
        let size = component.size() * parts;
        let stride = view.byte_stride.map(|stride| stride.0).filter(|&stride| stride > 0).unwrap_or(size);
        let needed =
            fit(count).checked_sub(1).map_or(0, |last| last.saturating_mul(stride).saturating_add(size));
        match bytes.get(fit(offset)..) {
            Some(bytes) if stride >= size && bytes.len() >= needed => Ok(Run { bytes, stride, component }),
            _ => Err(Error::invalid(format!("its {count} elements do not fit in buffer view {number}"))),
        }
    }
}
