//! `--verify`: reading an output back, key by key as a client would, and comparing it with its input.

use super::pipeline::{batches, ordered};
use crate::base::{Context, Error, Job, Result, limits};
use crate::codec::gzip;
use crate::container::{Entry, Source};
use crate::formats::listing::same_bytes;
use crate::formats::{ReadOptions, detect};
use crate::storage::Staged;

/// Fails unless the output holds just `entries`. With `through_gzip`, a gzip layer makes no difference.
pub fn compare(
    source: &dyn Source,
    entries: &[Entry],
    staged: &Staged,
    through_gzip: bool,
    job: &Job,
) -> Result<()> {
    let output = detect::open(&staged.path().into(), &ReadOptions::default())?;
    let differs = |how: &str| Error::io(format!("reading the output back: {how}")).in_file(staged.name());
    let streamed = |entry: &Entry| {
        let copy = output.find(&entry.key)?.ok_or_else(|| differs("it is missing").in_entry(&entry.key))?;
        let plain = |stream| gzip::remove_layer_from(stream, u64::MAX);
        let same = same_bytes(source.stream(entry)?, output.stream(&copy)?)?
            || (through_gzip && same_bytes(plain(source.stream(entry)?)?, plain(output.stream(&copy)?)?)?);
        if same { Ok(()) } else { Err(differs("it differs from the input").in_entry(&entry.key)) }
    };
    let check = |batch: &[Entry]| {
        let mut scratch = Vec::new();
        match batch {
            [entry] if entry.is_large() => streamed(entry)?,
            _ => source.read_stored(batch, &mut |entry, stored| {
                let bytes = entry.decode(stored?, &mut scratch).in_file(source.name())?;
                let copy = output.find(&entry.key)?.filter(|copy| copy.size <= limits::WHOLE_ENTRY);
                match copy {
                    Some(copy) if copy.size == entry.size && output.read(&copy)? == bytes => Ok(()),
                    _ => streamed(entry),
                }
            })?,
        }
        job.advance(batch.len() as u64, batch.iter().map(|entry| entry.size).sum());
        Ok(())
    };
    ordered(job, batches(source, entries), check, Ok)?;
    match output.list(job)?.len() {
        count if count == entries.len() => Ok(()),
        count => Err(differs(&format!("it has {count} entries, not {}", entries.len()))),
    }
}
