//! Writing: every buffer on a 64-byte boundary, a NUL after every name, and zeros up to `DataEnd`.

use super::{ALIGNMENT, MAGIC, table_end};
use crate::base::Result;
use crate::storage::{OutputFile, Staged};

/// The header, the ranges and the names of a file whose buffers have these names and sizes, padded.
fn head(names: &[&str], sizes: &[u64]) -> Vec<u8> {
    let text: Vec<u8> = names.iter().flat_map(|name| name.bytes().chain([0])).collect();
    let count = names.len() as u64 + 1;
    let start = table_end(count).next_multiple_of(ALIGNMENT);
    let mut numbers = vec![MAGIC, start, start, count];
    for size in [text.len() as u64].iter().chain(sizes) {
        let begin = numbers[2];
        numbers.extend([begin, begin + size]);
        numbers[2] = (begin + size).next_multiple_of(ALIGNMENT);
    }
    let mut head: Vec<u8> = numbers.into_iter().flat_map(u64::to_le_bytes).collect();
    head.resize(start as usize, 0);
    head.extend(text);
    head.resize(head.len().next_multiple_of(ALIGNMENT as usize), 0);
    head
}

fn padding(size: u64) -> usize {
    (size.next_multiple_of(ALIGNMENT) - size) as usize
}

/// What `Bfast::frame` gives for a file that we write.
pub fn frame(names: &[&str], sizes: &[u64]) -> Vec<u8> {
    let mut frame = head(names, sizes);
    frame.resize(frame.len() + sizes.iter().map(|&size| padding(size)).sum::<usize>(), 0);
    frame
}

/// Writes buffers whose sizes are not known beforehand: append one to `out`, then call `end_buffer`.
pub struct Writer<'a> {
    pub out: OutputFile,
    names: &'a [&'a str],
    sizes: Vec<u64>,
    start: u64,
}

impl<'a> Writer<'a> {
    pub fn new(mut out: OutputFile, names: &'a [&'a str]) -> Result<Self> {
        out.append(&head(names, &[]))?;
        Ok(Self { start: out.position(), out, names, sizes: Vec::new() })
    }

    pub fn end_buffer(&mut self) -> Result<()> {
        let size = self.out.position() - self.start;
        self.sizes.push(size);
        self.out.append(&[0; ALIGNMENT as usize][..padding(size)])?;
        self.start = self.out.position();
        Ok(())
    }

    pub fn finish(mut self) -> Result<Staged> {
        self.out.patch(0, &head(self.names, &self.sizes))?;
        self.out.finish()
    }
}
