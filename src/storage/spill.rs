//! A file that is made in memory while it is small, and in a temporary file once it is not.

use std::io::{self, Write};
use std::sync::Arc;

use super::{Blob, TempFile};
use crate::base::{Result, limits, waiting};

#[derive(Default)]
pub struct Spill {
    file: Option<TempFile>,
    /// What follows the bytes in `file`.
    tail: Vec<u8>,
}

impl Spill {
    pub fn finish(self) -> Result<Arc<dyn Blob>> {
        let Some(file) = self.file else { return Ok(Arc::new(self.tail)) };
        file.append(&self.tail)?;
        Ok(Arc::new(file))
    }

    fn spill(&mut self) -> Result<()> {
        waiting::check()?;
        let file = self.file.take().map_or_else(TempFile::new, Ok)?;
        self.file.insert(file).append(&self.tail)?;
        self.tail.clear();
        Ok(())
    }
}

impl Write for Spill {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.tail.len() as u64 >= limits::WHOLE_ENTRY {
            self.spill()?;
        }
        self.tail.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
