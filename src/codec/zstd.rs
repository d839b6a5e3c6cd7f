//! Zstandard, with contexts reused on each thread.

use std::cell::RefCell;
use std::io::{Cursor, Write};

use zstd::bulk::{Compressor, Decompressor};
use zstd::zstd_safe::{self, CParameter};

use crate::base::Result;

pub const DEFAULT_LEVEL: i32 = 3;
/// Higher levels need a window over 8 MB, which browsers refuse.
pub const MAX_LEVEL: i32 = 19;

thread_local! {
    static COMPRESSOR: RefCell<Option<(i32, Compressor<'static>)>> = const { RefCell::new(None) };
    static DECOMPRESSOR: RefCell<Option<Decompressor<'static>>> = RefCell::new(Decompressor::new().ok());
}

/// Appends one frame to `out`.
pub fn compress(bytes: &[u8], level: i32, out: &mut Vec<u8>) -> Result<()> {
    COMPRESSOR.with_borrow_mut(|slot| {
        let compressor = match slot {
            Some((have, compressor)) if *have == level => compressor,
            _ => &mut slot.insert((level, Compressor::new(level)?)).1,
        };
        out.reserve(zstd_safe::compress_bound(bytes.len()));
        let start = out.len() as u64;
        let mut tail = Cursor::new(out);
        tail.set_position(start);
        compressor.compress_to_buffer(bytes, &mut tail)?;
        Ok(())
    })
}

/// Replaces `out` with the decoded bytes. False unless they are exactly `size`.
pub fn decompress(stored: &[u8], size: usize, out: &mut Vec<u8>) -> bool {
    out.clear();
    out.reserve(size);
    DECOMPRESSOR.with_borrow_mut(|slot| slot.as_mut()?.decompress_to_buffer(stored, out).ok()) == Some(size)
}

/// Writes one frame, which is all that some zip readers take, on zstd's own threads.
///
/// Its bytes are the same for any number of workers but zero.
pub fn encoder<W: Write>(out: W, level: i32, threads: usize) -> Result<zstd::Encoder<'static, W>> {
    let mut encoder = zstd::Encoder::new(out, level)?;
    encoder.multithread(threads.clamp(1, 16) as u32)?;
    encoder.set_parameter(CParameter::JobSize(4 << 20))?;
    Ok(encoder)
}
