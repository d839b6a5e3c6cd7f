//! Raw deflate: libdeflate for whole buffers, and zlib-rs for the pieces of a stream.

use std::cell::RefCell;

use flate2::{Compress, FlushCompress, Status};
use libdeflater::{CompressionLvl, Compressor, Decompressor};

use crate::base::{Error, Result};

pub const DEFAULT_LEVEL: i32 = 6;
/// For the entries of a tileset. At this level libdeflate already comes within 1% of `zip -6`, or beats it.
pub const TILE_LEVEL: i32 = 5;
pub const MAX_LEVEL: i32 = 12;
/// How far back a deflate stream can refer.
pub const WINDOW: usize = 32 << 10;
/// An empty final block, which ends a stream of pieces.
pub const END: [u8; 2] = [3, 0];

thread_local! {
    /// One for level 1, and one for the last other level.
    static COMPRESSORS: RefCell<[Option<(i32, Compressor)>; 2]> = const { RefCell::new([None, None]) };
    static DECOMPRESSOR: RefCell<Decompressor> = RefCell::new(Decompressor::new());
}

fn failed(error: impl std::fmt::Debug) -> Error {
    Error::io(format!("deflate failed: {error:?}"))
}

/// Whether at least two thirds of `bytes` look compressed already, as a tile's JPEG or KTX2 textures do.
fn is_mostly_noise(bytes: &[u8]) -> bool {
    const SAMPLES: usize = 24;
    const SAMPLE: usize = 256;
    // So many random bytes take 162 values, give or take 5. Floats and text take far fewer.
    const NOISY: usize = 150;
    let is_noisy = |stretch: &&[u8]| {
        let mut seen = [false; 256];
        stretch[..SAMPLE].iter().for_each(|&byte| seen[usize::from(byte)] = true);
        seen.iter().filter(|&&seen| seen).count() >= NOISY
    };
    let step = bytes.len() / SAMPLES;
    step >= SAMPLE && bytes.chunks_exact(step).take(SAMPLES).filter(is_noisy).count() * 3 >= SAMPLES * 2
}

/// Appends a whole deflate stream to `out`.
pub fn compress(bytes: &[u8], level: i32, out: &mut Vec<u8>) -> Result<()> {
    // Searching noise for matches is slow and finds none. Above the default, size matters more than time.
    let level = if level <= DEFAULT_LEVEL && is_mostly_noise(bytes) { 1 } else { level };
    COMPRESSORS.with_borrow_mut(|slots| {
        let slot = &mut slots[usize::from(level > 1)];
        let compressor = match slot {
            Some((have, compressor)) if *have == level => compressor,
            _ => &mut slot.insert((level, Compressor::new(CompressionLvl::new(level).map_err(failed)?))).1,
        };
        let start = out.len();
        out.resize(start + compressor.deflate_compress_bound(bytes.len()), 0);
        let written = compressor.deflate_compress(bytes, &mut out[start..]).map_err(failed)?;
        out.truncate(start + written);
        Ok(())
    })
}

/// Replaces `out` with the decoded bytes. False unless they are exactly `size`.
pub fn decompress(stored: &[u8], size: usize, out: &mut Vec<u8>) -> bool {
    out.resize(size, 0);
    DECOMPRESSOR.with_borrow_mut(|decompressor| decompressor.deflate_decompress(stored, out)) == Ok(size)
}

/// Compresses one piece of a stream, given the bytes just before it, and ends on a byte boundary.
///
/// Pieces compress independently, so in parallel. Joined in order and followed by `END`, they are one stream.
pub fn compress_piece(before: &[u8], piece: &[u8], level: i32) -> Result<Vec<u8>> {
    let mut compressor = Compress::new(flate2::Compression::new(level.clamp(1, 9) as u32), false);
    if !before.is_empty() {
        compressor.set_dictionary(&before[before.len().saturating_sub(WINDOW)..]).map_err(failed)?;
    }
    let mut out = Vec::with_capacity(piece.len() + piece.len() / 8 + 256);
    let start = compressor.total_in();
    loop {
        let rest = &piece[(compressor.total_in() - start) as usize..];
        let status = compressor.compress_vec(rest, &mut out, FlushCompress::Sync).map_err(failed)?;
        let consumed = compressor.total_in() - start == piece.len() as u64;
        if consumed && (out.len() < out.capacity() || status == Status::BufError) {
            return Ok(out);
        }
        out.reserve(64 << 10);
    }
}

#[test]
fn only_what_is_mostly_compressed_counts_as_noise() {
    let mut rng = fastrand::Rng::with_seed(5);
    let noise: Vec<_> = (0..40_000).map(|_| rng.u8(..)).collect();
    let floats: Vec<_> = (0..10_000).flat_map(|_| rng.f32().to_le_bytes()).collect();
    assert!(is_mostly_noise(&[&floats[..8000], &noise].concat()));
    assert!(!is_mostly_noise(&[&floats[..], &noise].concat()));
    assert!(!is_mostly_noise(&floats) && !is_mostly_noise(&noise[..100]) && !is_mostly_noise(&[]));
}
