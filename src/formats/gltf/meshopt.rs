//! meshopt's codecs, as `EXT_meshopt_compression` uses them for buffer views.

use meshopt::ffi;
use serde_json::Value;

use super::json::required;
use crate::base::{Error, Result};

/// No mode stores more bytes than this in one: a block of 256 equal bytes takes a quarter of a byte.
const MOST_EXPANSION: usize = 1024;

type Filter = unsafe extern "C" fn(*mut std::ffi::c_void, usize, usize);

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
    let unfilter: Option<Filter> = match (filter, mode, stride) {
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
