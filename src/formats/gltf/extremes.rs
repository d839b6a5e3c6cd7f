//! The greatest index and the box of positions, in loops that the compiler can give several numbers at a time.

use std::array::from_fn;

use super::accessor::{Accessor, Component, Shape};
use crate::geometry::Bounds;

/// Eight positions, which fill whole registers.
const LANES: usize = 24;

impl Accessor<'_> {
    /// 0 if there is none. `None` unless they are unsigned integer scalars.
    pub fn last_index(&self) -> Option<u32> {
        let bytes = self.bytes(self.element_size());
        Some(match (self.shape(), self.component()) {
            (Shape::Scalar, Component::U8) => bytes.iter().copied().fold(0, u8::max).into(),
            (Shape::Scalar, Component::U16) => {
                bytes.as_chunks().0.iter().map(|it| u16::from_le_bytes(*it)).fold(0, u16::max).into()
            }
            (Shape::Scalar, Component::U32) => {
                bytes.as_chunks().0.iter().map(|it| u32::from_le_bytes(*it)).fold(0, u32::max)
            }
            _ => return None,
        })
    }

    /// The box around positions, as a shader sees them.
    pub fn extent(&self) -> Bounds {
        Bounds::around(self.iter().map(Into::into))
    }

    /// `bounds`, by the faster way if these are positions.
    pub(super) fn quick_bounds(&self) -> (Vec<f64>, Vec<f64>) {
        let found = (self.shape() == Shape::Vec3 && self.count() > 0).then(|| self.finite_box()).flatten();
        found.map_or_else(|| self.bounds(), |[low, high]| (low.into(), high.into()))
    }

    /// The least and the greatest stored x, y and z of elements that have three components.
    ///
    /// `None` if one is NaN or infinite.
    pub fn finite_box(&self) -> Option<[[f64; 3]; 2]> {
        if self.component() != Component::F32 {
            let (low, high) = self.bounds();
            return Some([low.try_into().ok()?, high.try_into().ok()?]);
        }
        let bytes = self.bytes(self.element_size());
        let (blocks, rest) = bytes.as_chunks::<4>().0.as_chunks::<LANES>();
        // Repeating the last positions fills their block, and changes nothing.
        let last = (!rest.is_empty()).then(|| from_fn(|lane| rest[lane % rest.len()]));
        let (mut low, mut high, mut zeros) = ([f32::MAX; LANES], [f32::MIN; LANES], [0f32; LANES]);
        for blocks in [blocks, last.as_slice()] {
            for block in blocks {
                for lane in 0..LANES {
                    let number = f32::from_le_bytes(block[lane]);
                    low[lane] = if number < low[lane] { number } else { low[lane] };
                    high[lane] = if number > high[lane] { number } else { high[lane] };
                    // It becomes NaN for any number that is not finite.
                    zeros[lane] += number * 0.0;
                }
            }
        }
        let of = |lanes: [f32; LANES], pick: fn(f32, f32) -> f32| {
            from_fn(|axis| lanes.into_iter().skip(axis).step_by(3).fold(lanes[axis], pick).into())
        };
        (zeros == [0.0; LANES]).then(|| [of(low, f32::min), of(high, f32::max)])
    }
}
