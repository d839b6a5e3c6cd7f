//! One field of a scan's points: floats, or integers that are packed into as few bits as their range needs.

use e57::{RecordDataType as Type, RecordValue};

pub fn bits(kind: &Type) -> u64 {
    match *kind {
        Type::Single { .. } => 32,
        Type::Double { .. } => 64,
        Type::Integer { min, max } | Type::ScaledInteger { min, max, .. } => {
            (u64::BITS - max.abs_diff(min).leading_zeros()).into()
        }
    }
}

/// The first `count` values in `bytes`.
pub fn values(kind: &Type, bytes: &[u8], count: usize) -> Vec<f64> {
    let (min, scale, offset) = match *kind {
        Type::Single { .. } => {
            return bytes.as_chunks().0.iter().map(|it| f32::from_le_bytes(*it).into()).collect();
        }
        Type::Double { .. } => return bytes.as_chunks().0.iter().map(|it| f64::from_le_bytes(*it)).collect(),
        Type::Integer { min, .. } => (min, 1.0, 0.0),
        Type::ScaledInteger { min, scale, offset, .. } => (min, scale, offset),
    };
    let bits = bits(kind) as usize;
    let (mask, padded) = ((1u128 << bits) - 1, [bytes, &[0; 16]].concat());
    let value = |index: usize| {
        let at = index * bits;
        let word =
            padded.get(at / 8..).and_then(<[u8]>::first_chunk).map_or(0, |it| u128::from_le_bytes(*it));
        min.wrapping_add(((word >> (at % 8)) & mask) as i64) as f64 * scale + offset
    };
    (0..count).map(value).collect()
}

/// The values of a colour or an intensity that stand for none and for all: the scan's limits, or else the type's.
pub fn limits(kind: &Type, stated: [Option<&RecordValue>; 2]) -> Option<[f64; 2]> {
    let scaled = |number: i64| match *kind {
        Type::ScaledInteger { scale, offset, .. } => number as f64 * scale + offset,
        _ => number as f64,
    };
    let stated = stated.map(|limit| {
        limit.map(|limit| match *limit {
            RecordValue::Single(number) => number.into(),
            RecordValue::Double(number) => number,
            RecordValue::Integer(number) => number as f64,
            RecordValue::ScaledInteger(number) => scaled(number),
        })
    });
    let of_type = match *kind {
        Type::Single { min, max } => [min, max].map(|it| it.map(f64::from)),
        Type::Double { min, max } => [min, max],
        Type::Integer { min, max } | Type::ScaledInteger { min, max, .. } => {
            [min, max].map(|it| Some(scaled(it)))
        }
    };
    // Writers also state the whole range of a type, which says nothing.
    let sound = |[low, high]: [Option<f64>; 2]| {
        Some([low?, high?]).filter(|[low, high]| low < high && high - low < 4e9)
    };
    sound(stated).or(sound(of_type))
}
