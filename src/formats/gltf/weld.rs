//! Finding the vertices that are equal, byte for byte.

use meshopt::{ffi, typed_to_bytes};

/// meshoptimizer compares 16 streams at most, and one of them carries what earlier rounds found.
const STREAMS_A_ROUND: usize = 15;

/// The vertices of a mesh, with each set of equal ones as one.
pub struct Welded {
    /// For each old vertex, its new number. They count up in order of first appearance.
    pub numbers: Vec<u32>,
    /// For each new vertex, the first old one that equals it.
    pub firsts: Vec<u32>,
}

/// Each stream holds `count` elements of one size, which is a multiple of 4 up to 256.
pub fn weld(streams: &[&[u8]], count: usize) -> Welded {
    let mut numbers = vec![0u32; count];
    for (round, some) in streams.chunks(STREAMS_A_ROUND).enumerate().filter(|_| count > 0) {
        let earlier = (round > 0).then(|| numbers.clone());
        let stream = |bytes: &[u8]| {
            let size = bytes.len() / count;
            assert!((4..=256).contains(&size));
            ffi::meshopt_Stream { data: bytes.as_ptr().cast(), size, stride: size }
        };
        let all: Vec<_> =
            some.iter().copied().chain(earlier.as_deref().map(typed_to_bytes)).map(stream).collect();
        let (out, no_indices) = (numbers.as_mut_ptr(), std::ptr::null());
        // SAFETY: `out` and each stream hold `count` elements, and the streams' number and sizes are allowed.
        unsafe {
            ffi::meshopt_generateVertexRemapMulti(out, no_indices, count, count, all.as_ptr(), all.len())
        };
    }
    let mut firsts = Vec::new();
    for (vertex, &number) in numbers.iter().enumerate() {
        if number as usize == firsts.len() {
            firsts.push(vertex as u32);
        }
    }
    Welded { numbers, firsts }
}
