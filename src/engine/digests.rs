//! The SHA-256 of files in a container.

use std::io::BufRead;

use super::scan::{Decoded, read_these};
use crate::base::{Context, Error, Job, Result};
use crate::codec::digest::{Digest, Hasher};
use crate::container::{Entry, Source, total_size};

/// One for each of `entries`, which are sorted. A file that cannot be read is an error.
pub fn digests(source: &dyn Source, entries: &[Entry], job: &Job) -> Result<Vec<Digest>> {
    job.plan(entries.len() as u64, total_size(entries));
    let hash = |_: &Entry, body: Decoded<'_>| match body {
        Decoded::Whole { bytes, .. } => Ok(Digest::of(bytes)),
        Decoded::Stream(stream) => {
            let (mut hasher, mut stream) =
                (Hasher::new(1)?, std::io::BufReader::with_capacity(1 << 16, stream));
            while let piece @ [_, ..] = stream.fill_buf()? {
                let length = piece.len();
                hasher.update(piece);
                stream.consume(length);
            }
            hasher.finish()
        }
    };
    let (mut all, mut fault) = (vec![Digest::of(&[]); entries.len()], None);
    read_these(source, entries.into(), job, hash, |entry, digest| match digest {
        Ok(digest) => all[entries.partition_point(|other| other.key < entry.key)] = digest,
        Err(finding) => drop(fault.get_or_insert(Error::invalid(finding.message).in_entry(&entry.key))),
    })?;
    fault.map_or(Ok(all), Err).in_file(source.name())
}
