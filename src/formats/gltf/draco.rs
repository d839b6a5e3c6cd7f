//! Draco, as `KHR_draco_mesh_compression` and `3DTILES_draco_point_compression` use it.

use std::panic::{AssertUnwindSafe, catch_unwind};

use draco_core::{DataType, DecodeLimits, DecoderBuffer, Mesh, MeshDecoder, PointIndex};

use super::accessor::{Accessor, Component, Shape};
use crate::base::{Error, Result};

/// Constant data takes almost no bytes, so a count can only be doubted, not disproved. These many points or
/// faces are always believed, and `POINTS_A_BYTE` more for each byte.
const FREE_POINTS: u64 = 1 << 18;
const POINTS_A_BYTE: u64 = 64;
const BYTES_A_POINT: u64 = 64;

/// A decoded mesh or point cloud.
pub struct Decoded(Mesh);

/// The values of one attribute, a point after another, in Draco's own type.
pub struct Values {
    pub bytes: Vec<u8>,
    pub kind: DataType,
    pub width: usize,
}

pub fn decode(bytes: &[u8]) -> Result<Decoded> {
    let most = FREE_POINTS + POINTS_A_BYTE * bytes.len() as u64;
    let limits = DecodeLimits::default();
    let limits = limits
        .with_max_points(most.min(limits.max_points))
        .with_max_faces(most.min(limits.max_faces))
        .with_max_decoded_bytes((most * BYTES_A_POINT).min(limits.max_decoded_bytes));
    let mut mesh = Mesh::new();
    let decode = || MeshDecoder::new().decode(&mut DecoderBuffer::new(bytes).with_limits(limits), &mut mesh);
    match catch_unwind(AssertUnwindSafe(decode)) {
        Ok(Ok(())) => Ok(Decoded(mesh)),
        Ok(Err(error)) => Err(Error::invalid(format!("its Draco data cannot be decoded: {error}"))),
        Err(_) => Err(Error::invalid("its Draco data cannot be decoded")),
    }
}

impl Decoded {
    pub fn points(&self) -> usize {
        self.0.num_points()
    }

    /// Three for each triangle. A point cloud has none.
    pub fn indices(&self) -> Vec<u32> {
        self.0.faces().iter().flatten().map(|point| point.0).collect()
    }

    /// The attribute with the unique id that the JSON gives.
    pub fn values(&self, id: usize) -> Result<Values> {
        let attribute = u32::try_from(id).ok().and_then(|id| self.0.attribute_by_unique_id(id));
        let attribute =
            attribute.ok_or_else(|| Error::invalid(format!("its Draco data has no attribute {id}")))?;
        let (kind, width) = (attribute.data_type(), usize::from(attribute.num_components()));
        let (size, stride) = (kind.byte_length() * width, attribute.byte_stride() as usize);
        let mut bytes = Vec::new();
        for point in 0..self.points() as u32 {
            let start = (attribute.mapped_index(PointIndex(point)).0 as usize).saturating_mul(stride);
            let value = attribute.buffer().data().get(start..).and_then(|rest| rest.get(..size));
            let lacking = || Error::invalid(format!("Draco attribute {id} has no value for point {point}"));
            bytes.extend_from_slice(value.ok_or_else(lacking)?);
        }
        Ok(Values { bytes, kind, width })
    }
}

impl Values {
    /// The same numbers in the type that an accessor states, which need not be Draco's.
    pub fn into_accessor(self, component: Component, shape: Shape) -> Result<Accessor<'static>> {
        if self.width != shape.width() || shape.size(component) != self.width * component.size() {
            let (width, name) = (self.width, shape.name());
            return Err(Error::invalid(format!(
                "its Draco attribute has {width} components, and is no {name}"
            )));
        }
        let own = match self.kind {
            DataType::Int8 => Component::I8,
            DataType::Uint8 | DataType::Bool => Component::U8,
            DataType::Int16 => Component::I16,
            DataType::Uint16 => Component::U16,
            DataType::Uint32 => Component::U32,
            DataType::Float32 => Component::F32,
            DataType::Int32 => {
                let numbers = self.bytes.as_chunks().0.iter().map(|it| f64::from(i32::from_le_bytes(*it)));
                return Ok(Accessor::of(numbers, component, shape));
            }
            _ => return Err(Error::unsupported("its Draco attribute has 64-bit numbers, which glTF lacks")),
        };
        if own == component {
            return Ok(Accessor::packed(self.bytes, component, shape));
        }
        Ok(Accessor::of(self.bytes.chunks_exact(own.size()).map(|it| own.read(it)), component, shape))
    }
}
