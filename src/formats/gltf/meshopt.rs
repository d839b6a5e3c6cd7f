//! meshopt's codecs, as `EXT_meshopt_compression` uses them for buffer views.

use meshopt::ffi;
use serde_json::Value;

use super::accessor::Accessor;
use super::json::required;
use crate::base::{Error, Result};

/// No mode stores more bytes than this in one: a block of 256 equal bytes takes a quarter of a byte.
const MOST_EXPANSION: usize = 1024;

type Unfilter = unsafe extern "C" fn(*mut std::ffi::c_void, usize, usize);

/// The bytes of a view, from its extension object and the `compressed` bytes which that names.
pub fn decode(extension: &Value, compressed: &[u8]) -> Result<Vec<u8>> {
    let (count, stride) = (required(extension, "count")?, required(extension, "byteStride")?);
    let mode = extension["mode"].as_str().unwrap_or_default();
    let filter = extension["filter"].as_str().unwrap_or("NONE");
    let unfit =
        |what: &str| Error::invalid(format!("{what} does not suit {count} elements of {stride} bytes"));
    let decoder = match (mode, stride) {
        ("ATTRIBUTES", 4..=256) if stride % 4 == 0 => ffi::meshopt_decodeVertexBuffer,
        ("TRIANGLES", 2 | 4) if count % 3 == 0 => ffi::meshopt_decodeIndexBuffer,
        ("INDICES", 2 | 4) => ffi::meshopt_decodeIndexSequence,
        _ => return Err(unfit(&format!("the meshopt mode '{mode}'"))),
    };
    let unfilter: Option<Unfilter> = match (filter, mode, stride) {
        ("NONE", ..) => None,
        ("OCTAHEDRAL", "ATTRIBUTES", 4 | 8) => Some(ffi::meshopt_decodeFilterOct),
        ("QUATERNION", "ATTRIBUTES", 8) => Some(ffi::meshopt_decodeFilterQuat),
        ("EXPONENTIAL", "ATTRIBUTES", _) => Some(ffi::meshopt_decodeFilterExp),
        ("COLOR", "ATTRIBUTES", 4 | 8) => Some(ffi::meshopt_decodeFilterColor),
        _ => return Err(unfit(&format!("the meshopt filter '{filter}'"))),
    };
    let size = count.saturating_mul(stride);
    if size > compressed.len().saturating_mul(MOST_EXPANSION).min(u32::MAX as usize) {
        return Err(Error::invalid(format!("its meshopt data claims {count} elements, and is too short")));
    }
    // The codecs write whole words.
    let mut words = vec![0u32; size.div_ceil(4)];
    let out = words.as_mut_ptr().cast();
    // SAFETY: `out` has room for `count` elements of `stride` bytes, and is aligned for words. The matches above
    // keep to the strides and counts that each function requires, and the decoders check their input's bounds.
    unsafe {
        if decoder(out, count, stride, compressed.as_ptr(), compressed.len()) != 0 {
            return Err(Error::invalid("its meshopt data cannot be decoded"));
        }
        unfilter.into_iter().for_each(|unfilter| unfilter(out, count, stride));
    }
    Ok(meshopt::typed_to_bytes(&words)[..size].to_vec())
}

/// `EXT_meshopt_compression` allows only this version of the vertex codec, which is not the library's default.
const VERTEX_VERSION: i32 = 0;
const DEFAULT_LEVEL: i32 = 2;

/// The `ATTRIBUTES` mode. `stride` is a multiple of 4 up to 256, and divides the length of `bytes`.
pub fn encode_attributes(bytes: &[u8], stride: usize) -> Vec<u8> {
    assert!((4..=256).contains(&stride) && stride.is_multiple_of(4));
    let (data, count) = (bytes.as_ptr().cast(), bytes.len() / stride);
    // SAFETY: `data` holds `count` elements of a size that is allowed, and `out` is as long as it is said to be.
    unsafe {
        let mut out = vec![0; ffi::meshopt_encodeVertexBufferBound(count, stride)];
        let (start, room) = (out.as_mut_ptr(), out.len());
        let length = ffi::meshopt_encodeVertexBufferLevel(
            start,
            room,
            data,
            count,
            stride,
            DEFAULT_LEVEL,
            VERTEX_VERSION,
        );
        out.truncate(length);
        out
    }
}

/// The `TRIANGLES` mode, which may turn a triangle but keeps its winding, or else the `INDICES` mode.
pub fn encode_indices(indices: &[u32], are_triangles: bool) -> Result<Vec<u8>> {
    let vertices = indices.iter().max().map_or(0, |&last| last as usize + 1);
    let encode = if are_triangles { meshopt::encode_index_buffer } else { meshopt::encode_index_sequence };
    encode(indices, vertices).map_err(|_| Error::unsupported("meshopt cannot encode its indices"))
}

/// What the `EXPONENTIAL` filter decodes to exactly `number`, if that is a small enough multiple of 2^`exponent`.
#[inline]
pub fn exponential(number: f64, exponent: i8) -> Option<[u8; 4]> {
    let multiple = number * f64::from_bits(((1023 - i64::from(exponent)) as u64) << 52);
    let mantissa = multiple as i32;
    let fits = f64::from(mantissa) == multiple
        && mantissa.unsigned_abs() < 1 << 23
        && exponent.unsigned_abs() <= 100;
    let [low, middle, high, _] = mantissa.to_le_bytes();
    fits.then_some([low, middle, high, exponent as u8])
}

/// What the `OCTAHEDRAL` filter decodes to these directions, in four signed bytes each.
pub fn octahedral(directions: &[[f32; 4]]) -> Vec<u8> {
    meshopt::encode_filter_oct::<i8>(directions, 8).as_flattened().iter().map(|&byte| byte as u8).collect()
}

/// The numbers of the points, in an order in which each lies near the one before. `None` unless all are finite.
pub fn spatial_order(positions: &Accessor<'_>) -> Option<Vec<u32>> {
    let points: Vec<_> = positions.iter::<3>().map(|point| point.map(|it| it as f32)).collect();
    points.as_flattened().iter().all(|it| it.abs() < f32::MAX / 2.0).then_some(())?;
    let (mut places, mut order) = (vec![0; points.len()], vec![0; points.len()]);
    // SAFETY: `places` has room for a number for each point, and a point is three floats.
    unsafe { ffi::meshopt_spatialSortRemap(places.as_mut_ptr(), points.as_ptr().cast(), points.len(), 12) };
    places.into_iter().enumerate().for_each(|(point, place)| order[place as usize] = point as u32);
    Some(order)
}
