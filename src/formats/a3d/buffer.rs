//! One named buffer, wherever it lies: in a BFAST file, packed in an A3DZ, or in memory.

use std::sync::Arc;

use rayon::prelude::*;

use super::packed::CHUNK;
use super::{Element, Filter};
use crate::base::limits::{DOCUMENT, EXPANSION, TRUSTED_SIZE};
use crate::base::{Error, Job, Result};
use crate::storage::Blob;

/// A packed buffer that claims to expand more than this is decoded once before memory is set aside for it.
const TRUSTED_RATIO: u64 = 8;

pub struct Buffer {
    pub name: String,
    /// The raw bytes. If they are packed, their size is a claim until they have been read.
    pub data: Arc<dyn Blob>,
    pub stored_size: u64,
    /// Set if it is packed.
    pub filter: Option<Filter>,
}

impl Buffer {
    pub fn plain(name: &str, data: Arc<dyn Blob>) -> Self {
        Self { name: name.into(), stored_size: data.size(), data, filter: None }
    }

    pub fn size(&self) -> u64 {
        self.data.size()
    }

    /// What is wrong, if its size is not whole elements of the type that its name ends in.
    pub fn partial_element(&self) -> Option<String> {
        let (size, element) = (self.size(), Element::of(&self.name)?.1.size);
        (size % element != 0).then(|| format!("its {size} bytes are not whole elements of {element}"))
    }

    /// Reads every byte and keeps none.
    pub fn scan(&self, job: &Job) -> Result<()> {
        let read = |chunk| job.check().and_then(|()| self.data.read_up_to(chunk * CHUNK, CHUNK).map(drop));
        match self.size().div_ceil(CHUNK) {
            count if count < 2 || job.threads() == 1 => (0..count).try_for_each(read),
            count => job.pool()?.install(|| (0..count).into_par_iter().try_for_each(read)),
        }
    }

    /// The size, once it is safe to allocate.
    pub fn proven_size(&self, job: &Job) -> Result<usize> {
        if self.size() > DOCUMENT.max(self.stored_size.saturating_mul(EXPANSION)) {
            let cause = format!(
                "its raw length ({}) is over the limits of {DOCUMENT} bytes and {EXPANSION} times its stored size",
                self.size()
            );
            return Err(Error::limit(cause).in_entry(&self.name).in_file(self.data.name()));
        }
        if self.size() > TRUSTED_SIZE.max(self.stored_size.saturating_mul(TRUSTED_RATIO)) {
            self.scan(job)?;
        }
        usize::try_from(self.size()).map_err(|_| self.too_large())
    }

    /// Fills `out`, which has the buffer's size, in parallel.
    pub fn read_into(&self, out: &mut [u8], job: &Job) -> Result<()> {
        let read = |(chunk, out): (usize, &mut [u8])| {
            job.check().and_then(|()| self.data.read_at(chunk as u64 * CHUNK, out))
        };
        if out.len() as u64 <= CHUNK || job.threads() == 1 {
            return out.chunks_mut(CHUNK as usize).enumerate().try_for_each(read);
        }
        job.pool()?.install(|| out.par_chunks_mut(CHUNK as usize).enumerate().try_for_each(read))
    }

    pub fn load(&self, job: &Job) -> Result<Vec<u8>> {
        let size = self.proven_size(job)?;
        // `vec!` gets zeroed pages for nothing, but aborts where this fails.
        Vec::<u8>::new().try_reserve_exact(size).map_err(|_| self.too_large())?;
        let mut bytes = vec![0; size];
        self.read_into(&mut bytes, job)?;
        Ok(bytes)
    }

    fn too_large(&self) -> Error {
        let cause = format!("its {} bytes do not fit in memory", self.size());
        Error::limit(cause).in_entry(&self.name).in_file(self.data.name())
    }
}

/// The bytes as little-endian 32-bit numbers.
pub(super) fn words(bytes: &[u8]) -> impl ExactSizeIterator<Item = u32> {
    bytes.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word))
}
