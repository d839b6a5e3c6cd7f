//! The index of a 3TZ, read a block at a time.
//!
//! MD5s are spread evenly, so a hash's own value says nearly where it lies. A lookup starts there.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use md5::{Digest, Md5};

use crate::base::Result;
use crate::formats::zip::records::number;
use crate::storage::Blob;

pub const NAME: &str = "@3dtilesIndex1@";
pub const RECORD_SIZE: u64 = 24;
/// Records in a block: about a page.
const BLOCK: usize = 170;

/// An MD5 as two little-endian halves, which is how the index orders them.
pub type Hash = (u64, u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Record {
    pub hash: Hash,
    /// Of the entry's local header.
    pub offset: u64,
}

pub fn hash(key: &[u8]) -> Hash {
    let digest = Md5::digest(key);
    (number::<8>(&digest, 0), number::<8>(&digest, 8))
}

impl Record {
    /// The whole records in `bytes`.
    pub fn parse_all(bytes: &[u8]) -> impl Iterator<Item = Self> {
        let parse = |bytes| Self {
            hash: (number::<8>(bytes, 0), number::<8>(bytes, 8)),
            offset: number::<8>(bytes, 16),
        };
        bytes.chunks_exact(RECORD_SIZE as usize).map(parse)
    }

    pub fn append_to(&self, out: &mut Vec<u8>) {
        for field in [self.hash.0, self.hash.1, self.offset] {
            out.extend_from_slice(&field.to_le_bytes());
        }
    }

    /// Summed over a set of records, this tells the set from any other whatever its order.
    pub fn fingerprint(&self) -> u128 {
        (u128::from(self.hash.0) + 1) * u128::from(self.offset.wrapping_add(self.hash.1))
    }
}

pub struct Index {
    blob: Arc<dyn Blob>,
    offset: u64,
    count: usize,
    blocks: Box<[OnceLock<Box<[Record]>>]>,
}

impl Index {
    /// The index whose `size` bytes lie at `offset`. Nothing is read yet.
    pub fn new(blob: Arc<dyn Blob>, offset: u64, size: u64) -> Result<Self> {
        blob.range(offset, size)?;
        let count = (size / RECORD_SIZE) as usize;
        Ok(Self {
            blob,
            offset,
            count,
            blocks: (0..count.div_ceil(BLOCK)).map(|_| OnceLock::new()).collect(),
        })
    }

    pub fn count(&self) -> u64 {
        self.count as u64
    }

    fn read(&self, records: Range<usize>) -> Result<Vec<u8>> {
        let length = (records.end.min(self.count) - records.start) as u64 * RECORD_SIZE;
        self.blob.read_bulk(self.offset + records.start as u64 * RECORD_SIZE, length)
    }

    fn block(&self, number: usize) -> Result<&[Record]> {
        if let Some(block) = self.blocks[number].get() {
            return Ok(block);
        }
        // A guess is off by at most half the root of the count, as a standard deviation. One request
        // takes in four of those on either side.
        let reach = if self.blob.is_remote() { (2 * self.count.isqrt()).div_ceil(BLOCK) } else { 0 };
        let wanted = number.saturating_sub(reach)..(number + reach + 1).min(self.blocks.len());
        let missing = |at: &usize| *at == number || self.blocks[*at].get().is_none();
        let first = wanted.clone().find(missing).unwrap_or(number);
        let last = wanted.rev().find(missing).unwrap_or(number);
        let bytes = self.read(first * BLOCK..(last + 1) * BLOCK)?;
        for (slot, bytes) in self.blocks[first..].iter().zip(bytes.chunks(BLOCK * RECORD_SIZE as usize)) {
            slot.get_or_init(|| Record::parse_all(bytes).collect());
        }
        Ok(self.blocks[number].get().map_or(&[], |block| block))
    }

    /// The position of the first record whose hash is not less than `hash`.
    fn lower_bound(&self, hash: Hash) -> Result<usize> {
        let records_in = |distance: u64| ((u128::from(distance) * self.count as u128) >> 64) as usize;
        let (mut low, mut high, mut guess) = (0, self.count, records_in(hash.0));
        for probe in 0.. {
            if low >= high {
                break;
            }
            // Halving bounds the work on an index whose hashes are not even.
            let number = if probe < 4 { guess.clamp(low, high - 1) } else { low.midpoint(high) } / BLOCK;
            let (block, start) = (self.block(number)?, number * BLOCK);
            match (block.first(), block.last()) {
                (_, Some(last)) if last.hash < hash => {
                    low = start + block.len();
                    guess = low + records_in(hash.0 - last.hash.0);
                }
                (Some(first), _) if first.hash >= hash => {
                    high = start;
                    guess = high.saturating_sub(records_in(first.hash.0 - hash.0));
                }
                _ => return Ok(start + block.partition_point(|record| record.hash < hash)),
            }
        }
        Ok(low)
    }

    /// Tries the offset of each record with this hash until `accept` takes one: hashes can collide.
    pub fn find<T>(&self, hash: Hash, mut accept: impl FnMut(u64) -> Result<Option<T>>) -> Result<Option<T>> {
        for at in self.lower_bound(hash)?..self.count {
            match self.block(at / BLOCK)?.get(at % BLOCK) {
                Some(record) if record.hash == hash => {
                    if let Some(found) = accept(record.offset)? {
                        return Ok(Some(found));
                    }
                }
                _ => break,
            }
        }
        Ok(None)
    }

    /// The sum of the records' fingerprints, or `None` if they are out of order. It holds few at a time.
    pub fn fingerprint(&self) -> Result<Option<u128>> {
        let (mut sum, mut previous) = (0u128, (0, 0));
        for start in (0..self.count).step_by(BLOCK * 1024) {
            for record in Record::parse_all(&self.read(start..start + BLOCK * 1024)?) {
                if record.hash < previous {
                    return Ok(None);
                }
                (sum, previous) = (sum.wrapping_add(record.fingerprint()), record.hash);
            }
        }
        Ok(Some(sum))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn index_of(mut records: Vec<Record>) -> Index {
        records.sort();
        let mut bytes = Vec::new();
        records.iter().for_each(|record| record.append_to(&mut bytes));
        let size = bytes.len() as u64;
        Index::new(Arc::new(bytes), 0, size).unwrap()
    }

    #[test]
    fn every_record_is_found_however_the_hashes_are_spread() {
        let mut rng = fastrand::Rng::with_seed(2);
        for (count, most) in
            [(0, 1), (1, u64::MAX), (BLOCK, u64::MAX), (5000, u64::MAX), (5000, 1 << 20), (3000, 3)]
        {
            let records: Vec<_> = (0..count as u64)
                .map(|offset| Record { hash: (rng.u64(..most), rng.u64(..2)), offset })
                .collect();
            let index = index_of(records.clone());
            for record in records {
                let found = index.find(record.hash, |offset| Ok((offset == record.offset).then_some(offset)));
                assert_eq!(found.unwrap(), Some(record.offset));
            }
            assert_eq!(index.find((rng.u64(..), 7), |offset| Ok(Some(offset))).unwrap(), None);
        }
    }
}
