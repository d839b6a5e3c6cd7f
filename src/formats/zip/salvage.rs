//! Reading a zip whose central directory is lost or wrong, through its local headers.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use super::directory::Directory;
use super::mark::{MARK, ends_in_mark};
use super::remains::{Found, Remains};
use super::{ZipSource, names};
use crate::base::{Finding, Findings, Job, Key, Result};
use crate::formats::ReadOptions;
use crate::storage::Blob;

/// Lists what a zip without a usable directory still holds. The entries' bytes are not checked yet.
///
/// What is known to be lost goes to `options.faults`. The index of a 3TZ is listed like any other entry.
pub fn salvage(blob: &Arc<dyn Blob>, options: &ReadOptions, job: &Job) -> Result<ZipSource> {
    let Remains { locals, cut, centrals, gaps } = Remains::find(blob, job)?;
    let faults = options.faults.clone().unwrap_or_default();
    let by_name: HashMap<_, _> = centrals.iter().map(|record| (&record.name, record.offset)).collect();
    let present: HashSet<_> = locals.iter().map(|local| (&local.name, local.offset)).collect();
    let names: HashSet<_> = locals.iter().map(|local| &local.name).collect();
    // Of two entries with one name, the directory knows which is current.
    let is_current = |local: &&Found| {
        by_name.get(&local.name).is_none_or(|&at| at == local.offset || !present.contains(&(&local.name, at)))
    };
    let offsets: HashSet<_> = locals.iter().map(|local| local.offset).collect();
    let headless = centrals.iter().filter(|it| !names.contains(&it.name) && !offsets.contains(&it.offset));
    // A record whose name and offset are both damaged still has the CRC of an entry that was found.
    let sums: HashSet<_> = locals.iter().map(|local| (local.fields.crc32, local.fields.size)).collect();
    let is_in_gap = |offset| {
        gaps.get(gaps.partition_point(|gap| gap.end <= offset)).is_some_and(|gap| gap.start <= offset)
    };
    let headless = headless.filter(|it| {
        !sums.contains(&(it.fields.crc32, it.fields.size))
            || is_in_gap(it.offset)
            || cut.binary_search_by_key(&it.offset, |local| local.offset).is_ok()
    });
    let mut by_offset = HashMap::<_, Vec<_>>::new();
    centrals.iter().for_each(|record| by_offset.entry(record.offset).or_default().push(record));
    let current =
        locals.iter().filter(is_current).map(|local| match by_offset.get(&local.offset).map(|it| &it[..]) {
            // Under the directory's name the entry cannot be read, and so neither name is taken on trust.
            Some(&[record]) if is_rival(record, local) => record,
            _ => local,
        });
    let records: Vec<_> = current.chain(headless).collect();

    for local in cut.iter().filter(|local| !local.is_index() && !by_name.contains_key(&local.name)) {
        let name = String::from_utf8_lossy(&local.name);
        let message = "its bytes are cut short; restore it from another copy";
        faults.add(Finding::error("entry-damaged", message).at(Key::new(&name).as_deref().unwrap_or(&name)));
    }
    let named: HashSet<_> = centrals.iter().chain(&cut).map(|found| found.offset).collect();
    // A damaged record at the start of the directory is no lost entry.
    let entries_end = Directory::find(&**blob).map_or(u64::MAX, |directory| directory.offset);
    report_gaps(gaps.iter().filter(|gap| gap.start < entries_end && !named.contains(&gap.start)), &faults);
    if centrals.is_empty() && !locals.last().into_iter().chain(cut.last()).any(Found::is_index) {
        let message = format!(
            "the file ends at byte {}, before its directory, so any entries past that are lost; copy or download it again",
            blob.size()
        );
        faults.add(Finding::error("container-truncated", message));
    }
    let zip = ZipSource::of_records(blob.clone(), options, |visit| {
        records.iter().try_for_each(|found| visit(found.as_record()))
    })?;
    let length = MARK.len() as u64;
    Ok(zip.marked(ends_in_mark(&blob.read_up_to(blob.size().saturating_sub(length), length)?)))
}

/// Whether a record of the directory describes the same bytes as a local header, under another name.
fn is_rival(record: &Found, local: &Found) -> bool {
    let (record, local) = (record.header(), local.header());
    (record.crc32, record.name.len()) == (local.crc32, local.name.len()) && !names::agree(&record, &local)
}

fn report_gaps<'a>(gaps: impl Iterator<Item = &'a Range<u64>>, faults: &Findings) {
    faults.add_all(gaps.map(|Range { start, end }| {
        let message = format!(
            "bytes {start} to {end} are no part of any entry that can be found; restore another copy"
        );
        Finding::error("container-gap", message)
    }));
}
