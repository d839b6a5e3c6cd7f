//! A compressed tar can be read only from its start, so it is decoded once, into a temporary file.

use std::io::{self, BufReader, Read};
use std::sync::Arc;

use super::BLOCK;
use crate::base::{Error, Findings, Job, Result, limits, text, tolerate};
use crate::codec::gzip;
use crate::container::Stream;
use crate::storage::{Blob, Section, TempFile};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Packing {
    Gzip,
    Zstd,
}

impl Packing {
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            // The second is a frame to skip, which `pzstd` writes first.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => gzip::is_gzip(head).then_some(Self::Gzip),
        }
    }

    pub fn has_checksum(self, head: &[u8]) -> bool {
        self == Self::Gzip || matches!(head, [0x28, _, _, _, flags, ..] if flags & 4 != 0)
    }

    fn decoder(self, blob: &Arc<dyn Blob>) -> Result<Stream> {
        let packed = BufReader::with_capacity(128 << 10, Section::stream(blob, 0, blob.size())?);
        Ok(match self {
            Self::Gzip => Box::new(gzip::Decoder::new(packed, u64::MAX)),
            Self::Zstd => {
                let mut decoder = ::zstd::Decoder::with_buffer(packed)?;
                // What `zstd --long=30` needs.
                decoder.window_log_max(30)?;
                Box::new(decoder)
            }
        })
    }

    /// The first decoded block, or as much of it as can be had.
    pub fn peek(self, blob: &Arc<dyn Blob>, head: &[u8]) -> Vec<u8> {
        if self == Self::Gzip {
            return gzip::peek(head, BLOCK as usize);
        }
        // zstd gives nothing until it has a whole block of its own, which may be longer than `head`.
        let mut block = Vec::new();
        self.decoder(blob).map(|decoder| decoder.take(BLOCK).read_to_end(&mut block)).ok();
        block
    }

    /// With `faults`, damage ends the tar where it is met.
    pub fn unpack(self, blob: &Arc<dyn Blob>, faults: Option<&Findings>, job: &Job) -> Result<TempFile> {
        let limit = blob.size().saturating_mul(limits::EXPANSION).max(limits::GUNZIPPED);
        let (tar, mut decoder, mut piece) = (TempFile::new()?, self.decoder(blob)?, vec![0; 1 << 20]);
        loop {
            job.check()?;
            match tolerate(faults, "container-invalid", decoder.read(&mut piece).map_err(damaged))? {
                None | Some(0) => return Ok(tar),
                Some(count) => tar.append(&piece[..count]).map(drop)?,
            }
            if tar.size() > limit {
                let limit = text::size(limit);
                let cause =
                    format!("it expands past {limit}, as a bomb would; if you trust it, decompress it first");
                return Err(Error::limit(cause));
            }
        }
    }
}

fn damaged(error: io::Error) -> Error {
    let cause = match error.downcast::<Error>() {
        Ok(ours) if !ours.is_about_data() => return ours,
        Ok(ours) => ours.cause().into(),
        Err(other) => format!("its zstd data does not decode ({other})"),
    };
    Error::invalid(format!("truncated or damaged, so any of its entries may be wrong or missing: {cause}"))
}
