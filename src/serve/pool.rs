//! Buffers for small responses, reused on each thread so that they need no allocating or zeroing.

use std::cell::RefCell;
use std::io::{self, Read};

use bytes::Bytes;

const MAX_SPARE: usize = 8;
const MAX_SPARE_SIZE: usize = 256 << 10;

thread_local! {
    static SPARE: RefCell<Vec<Vec<u8>>> = const { RefCell::new(Vec::new()) };
}

struct PooledBuffer {
    buffer: Vec<u8>,
    length: usize,
}

impl AsRef<[u8]> for PooledBuffer {
    fn as_ref(&self) -> &[u8] {
        &self.buffer[..self.length]
    }
}

impl Drop for PooledBuffer {
    fn drop(&mut self) {
        let keep = |spare: &RefCell<Vec<_>>| {
            let mut spare = spare.borrow_mut();
            if spare.len() < MAX_SPARE && self.buffer.len() <= MAX_SPARE_SIZE {
                spare.push(std::mem::take(&mut self.buffer));
            }
        };
        SPARE.try_with(keep).ok();
    }
}

/// The next `length` bytes of `reader`.
pub fn read(mut reader: impl Read, length: usize) -> io::Result<Bytes> {
    let mut buffer = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
    if buffer.len() < length {
        buffer = vec![0; length];
    }
    reader.read_exact(&mut buffer[..length])?;
    Ok(Bytes::from_owner(PooledBuffer { buffer, length }))
}
