//! The first step of `repair`: where an entry's two headers differ in its name, finding which is right.
//!
//! The damaged copy is then corrected in memory, so that all later steps see a zip whose names are sound.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use super::directory::{Directory, read_local};
use super::entries::each_local;
use super::patched::Patched;
use super::records::Header;
use super::remains::{Found, Remains};
use super::{ZipSource, names};
use crate::base::{Context, Findings, Job, Key, Result};
use crate::formats::ReadOptions;
use crate::formats::tz::index::{self, Record};
use crate::formats::witnesses::{self, Witnesses, only_one};
use crate::storage::Blob;

/// The file with its damaged names corrected. `None` if there is none to correct, or it is no zip.
pub fn with_true_names(
    blob: &Arc<dyn Blob>,
    options: &ReadOptions,
    job: &Job,
) -> Result<Option<Arc<dyn Blob>>> {
    let headers = Headers::find(blob, job)?;
    if headers.disputed.is_empty() && headers.unlisted.is_empty() {
        return Ok(None);
    }
    let index = headers.index(&**blob)?;
    let unindexed = headers.unindexed(&index);
    if headers.disputed.is_empty() && unindexed.is_empty() {
        return Ok(None);
    }
    let witnesses = headers.witnesses(blob, options, job)?;
    let (mut bytes, mut mended) = (BTreeMap::new(), Vec::new());
    for [central, local] in &headers.disputed {
        let [right, wrong] = match choose(central, local, &index, &witnesses) {
            Some(0) => [central, local],
            Some(_) => [local, central],
            None => continue,
        };
        bytes.extend(corrections(right, wrong));
        mended.push(names::shown(&right.header()));
    }
    // With no directory, the index is all that can contradict a local header.
    let by_hash: HashMap<_, _> =
        witnesses.referenced.iter().map(|key| (index::hash(key.as_bytes()), key)).collect();
    for (local, hash) in unindexed {
        let is_referenced =
            names::readings(&local.header()).iter().any(|key| witnesses.referenced.contains(key));
        if let Some(key) = by_hash.get(&hash).filter(|key| !is_referenced && key.len() == local.name.len())
            && key.bytes().zip(&local.name).filter(|(a, b)| a != *b).count() == 1
        {
            bytes.extend((local.name_offset..).zip(key.bytes()));
            mended.push(key.to_string());
        }
    }
    job.note_all(witnesses::settled(&mended));
    Ok((!bytes.is_empty()).then(|| Arc::new(Patched { file: blob.clone(), bytes }) as _))
}

/// 0 if the directory has the true name, and 1 if the local header has.
fn choose(central: &Found, local: &Found, index: &HashSet<Record>, witnesses: &Witnesses) -> Option<usize> {
    let headers = [central.header(), local.header()];
    let keys = headers.each_ref().map(names::readings);
    let keys = [&keys[0][..], &keys[1][..]];
    let is_indexed = |key: &Key| {
        key.as_str() == index::NAME
            || index.contains(&Record { hash: index::hash(key.as_bytes()), offset: local.offset })
    };
    let folder = headers.iter().position(Header::is_directory);
    let folder = folder.filter(|&at| keys[at].iter().any(|key| witnesses.has_folder(key)));
    let chosen = only_one(keys, is_indexed).or(folder).or_else(|| witnesses.choose(keys))?;
    // Where the CRCs differ too, the record may point at some other entry's header, which must keep its name.
    (chosen == 1 || headers[1].allows_crc(headers[0].crc32)).then_some(chosen)
}

/// The bytes that give `wrong` the name of `right`, and its Unicode path if both have one.
fn corrections(right: &Found, wrong: &Found) -> Vec<(u64, u8)> {
    let mut bytes: Vec<_> = (wrong.name_offset..).zip(right.name.iter().copied()).collect();
    let renamed = Header { name: &right.name, ..wrong.header() };
    if let (Some(path), Some(damaged)) = (names::unicode_path(&right.header()), names::unicode_path(&renamed))
        && path.len() == damaged.len()
    {
        let within_extra = damaged.as_ptr().addr() - renamed.extra.as_ptr().addr();
        bytes.extend(
            (wrong.name_offset + (wrong.name.len() + within_extra) as u64..).zip(path.iter().copied()),
        );
    }
    bytes
}

#[derive(Default)]
struct Headers {
    /// Records of the directory that no local header contradicts.
    listed: Vec<Found>,
    /// A record and its local header, whose names have one length and differ.
    disputed: Vec<[Found; 2]>,
    /// Local headers whose records are lost with the directory.
    unlisted: Vec<Found>,
}

impl Headers {
    fn find(blob: &Arc<dyn Blob>, job: &Job) -> Result<Self> {
        let Remains { centrals, locals: mut unlisted, .. } = match read_directory(&**blob, job) {
            Err(error) if error.is_about_data() && blob.read_up_to(0, 2)? == b"PK" => {
                or_nothing(Remains::find(blob, job))?
            }
            centrals => Remains { centrals: or_nothing(centrals)?, ..Remains::default() },
        };
        let offsets: HashSet<_> = centrals.iter().map(|record| record.offset).collect();
        unlisted.retain(|local| !offsets.contains(&local.offset));

        // Of several records that lead to one header, all but one have a damaged offset, and not a damaged name.
        let (mut rivals, mut agreed) = (HashMap::new(), HashSet::new());
        for (number, run) in centrals.chunks(4096).enumerate() {
            job.check()?;
            let places: Vec<_> = run.iter().map(|record| (record.offset, record.name.len())).collect();
            each_local(&**blob, &places, |at, local| {
                let (central, offset) = (run[at].header(), run[at].offset);
                if names::agree(&central, local) {
                    agreed.insert(offset);
                } else if central.name.len() == local.name.len() && !rivals.contains_key(&offset) {
                    rivals.insert(offset, (number * 4096 + at, Found::local(local, offset)));
                }
                Ok(())
            })?;
        }
        let mut rivals: HashMap<_, _> =
            rivals.into_values().filter(|(_, it)| !agreed.contains(&it.offset)).collect();
        let mut headers = Self { unlisted, ..Self::default() };
        for (at, central) in centrals.into_iter().enumerate() {
            match rivals.remove(&at) {
                Some(local) => headers.disputed.push([central, local]),
                None => headers.listed.push(central),
            }
        }
        Ok(headers)
    }

    /// The records of a 3TZ's index. They need no CRC: damage does not make one that fits a name and an offset.
    fn index(&self, blob: &dyn Blob) -> Result<HashSet<Record>> {
        let mut all = self.listed.iter().chain(self.disputed.iter().flatten()).chain(&self.unlisted);
        let Some(found) = all.find(|found| found.is_index()) else { return Ok(HashSet::new()) };
        let Some(head) = read_local(blob, found.offset, 0)? else { return Ok(HashSet::new()) };
        let bytes = blob.read_up_to(found.offset + head.len() as u64, found.fields.stored_size)?;
        Ok(Record::parse_all(&bytes).collect())
    }

    /// The unlisted headers whose names the index lacks, each with the hash that it has for their offset.
    fn unindexed(&self, index: &HashSet<Record>) -> Vec<(&Found, index::Hash)> {
        let mut records: Vec<_> = index.iter().collect();
        records.sort_unstable();
        let by_offset: HashMap<_, _> = records.iter().map(|record| (record.offset, record.hash)).collect();
        let is_known =
            |key: &Key| records.binary_search_by_key(&index::hash(key.as_bytes()), |it| it.hash).is_ok();
        let indexed = self.unlisted.iter().filter_map(|local| Some((local, *by_offset.get(&local.offset)?)));
        indexed.filter(|(local, _)| !names::readings(&local.header()).iter().any(is_known)).collect()
    }

    fn witnesses(&self, blob: &Arc<dyn Blob>, options: &ReadOptions, job: &Job) -> Result<Witnesses> {
        let undisputed = || self.listed.iter().chain(&self.unlisted);
        let files = undisputed().map(Found::header).filter(|header| !header.is_directory());
        let taken = files.flat_map(|header| names::readings(&header)).collect();
        // A disputed entry can be read only under the name in its local header, and may refer to others too.
        let options = ReadOptions { faults: Some(Findings::default()), ..options.clone() };
        let draft = ZipSource::of_records(blob.clone(), &options, |visit| {
            undisputed().try_for_each(|found| visit(found.as_record()))?;
            self.disputed.iter().try_for_each(|[central, local]| {
                let (mut record, Header { flags, name, extra, .. }) = (central.as_record(), local.header());
                record.header = Header { flags, name, extra, ..record.header };
                visit(record)
            })
        });
        let referenced = draft.and_then(|draft| options.referenced_keys(&draft, job));
        Ok(Witnesses { taken, referenced: or_nothing(referenced)? })
    }
}

fn read_directory(blob: &dyn Blob, job: &Job) -> Result<Vec<Found>> {
    let (directory, mut records) = (Directory::find(blob)?, Vec::new());
    let mut start = directory.offset;
    directory.walk(blob, |record| {
        records.push(Found::central(&record, start));
        start += record.header.length as u64;
        job.check()
    })?;
    Ok(records)
}

/// Damage is for the later steps to report.
fn or_nothing<T: Default>(result: Result<T>) -> Result<T> {
    Ok(result.unless_damaged()?.unwrap_or_default())
}
