//! The keys that a hosted tileset's files get once it is known which there are.
//!
//! A file keeps its path wherever it can. The files of one query move to a folder together, or not at all, since a
//! template stands for many of them.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::addresses::{ABOVE, Parts};
use super::mirror::{Fetched, Mirror, entry_at};
use crate::base::{Context, Finding, Job, Key, Result, text};
use crate::container::{Entry, Source};
use crate::formats::listing::same_bytes;

type Asked = (Key, Option<Fetched>);

struct Names {
    /// The folders for files above the root's folder, and for those that only their query tells apart.
    above: String,
    queried: String,
    /// The number of the folder, for each query that has one.
    folders: HashMap<usize, usize>,
}

impl Names {
    fn new(mirror: &Mirror, asked: &[Asked]) -> Result<Self> {
        let tops: HashSet<_> =
            asked.iter().filter_map(|(key, _)| Parts::of(key).path.split('/').next()).collect();
        let unused = |name: &str| {
            let mut name = name.to_string();
            while tops.contains(&*name) {
                name.push('_');
            }
            name
        };
        let mut names = Self { above: unused("_host"), queried: unused("_query"), folders: HashMap::new() };
        // Queries are numbered as threads meet them, so they are taken in the order of their text.
        let (queries, mut groups) = (mirror.addresses.queries(), BTreeMap::<_, Vec<_>>::new());
        for (number, query) in queries.iter().enumerate() {
            groups.insert(Some((query, number)), Vec::new());
        }
        for file in asked {
            let query = Parts::of(&file.0).query.and_then(|(number, _)| Some((queries.get(number)?, number)));
            groups.entry(query).or_default().push(file);
        }
        let mut taken = HashMap::<&str, &Asked>::new();
        for (query, files) in groups {
            let mut fits = files.iter().all(|(key, _)| Parts::of(key).query.is_none_or(|it| it.1.is_empty()));
            for file in &files {
                if fits && let Some(other) = taken.get(Parts::of(&file.0).path) {
                    fits = are_alike(mirror, file, other)?;
                }
            }
            match query.filter(|_| !fits) {
                Some((_, number)) => drop(names.folders.insert(number, names.folders.len() + 1)),
                None => taken.extend(files.into_iter().map(|file| (Parts::of(&file.0).path, file))),
            }
        }
        Ok(names)
    }

    fn of(&self, key: &Key) -> Result<Key> {
        let Parts { query, path } = Parts::of(key);
        let folder = query.and_then(|(number, values)| {
            Some(format!("{}/{}{values}/", self.queried, self.folders.get(&number)?))
        });
        let path =
            path.strip_prefix(ABOVE).map_or_else(|| path.into(), |rest| format!("{}/{rest}", self.above));
        Key::new(&(folder.unwrap_or_default() + &path))
    }
}

/// Whether one file can stand for both. A reference with a query of its own might lead elsewhere from each.
fn are_alike(mirror: &Mirror, a: &Asked, b: &Asked) -> Result<bool> {
    let (Some(first), Some(second)) = (a.1, b.1) else { return Ok(a.1.is_none() && b.1.is_none()) };
    let stream = |file: Fetched| mirror.stream_stored(&entry_at(a.0.clone(), file.original));
    Ok([first, second]
        .iter()
        .all(|it| it.provisional == it.original && it.original.size == first.original.size)
        && same_bytes(stream(first)?, stream(second)?)?)
}

/// The files that have been downloaded, in the order of their keys, and notes on what had to change.
pub fn settle(mirror: &Mirror, job: &Job) -> Result<(Vec<Entry>, Vec<Finding>)> {
    let asked = mirror.asked();
    let names = Names::new(mirror, &asked)?;
    let rename = |target: Key, may_be_identifier: bool| {
        let is_identifier = may_be_identifier && matches!(mirror.known(&target), Some(Err(_)));
        names.of(&target).ok().filter(|_| !is_identifier)
    };
    let (mut entries, mut rewritten, mut moved) = (Vec::new(), Vec::new(), Vec::new());
    for (old, file) in asked.iter().filter_map(|(key, file)| Some((key, (*file)?))) {
        job.check()?;
        let key = names.of(old)?;
        let extent = match file.may_refer && (key != *old || file.provisional != file.original) {
            true => mirror.relinked(old, file.original, &key, rename).in_entry(&key)?.0,
            false => file.original,
        };
        rewritten.extend((extent != file.original).then(|| key.clone()));
        moved.extend((key.as_str() != Parts::of(old).path).then(|| key.clone()));
        entries.push(entry_at(key, extent));
    }
    entries.sort_by(|a, b| a.key.cmp(&b.key));
    entries.dedup_by(|a, b| a.key == b.key);
    let note = |code, what: &str, mut keys: Vec<Key>| {
        keys.sort();
        keys.dedup();
        (!keys.is_empty()).then(|| Finding::note(code, format!("{what} {}", text::some_of(keys))))
    };
    let notes = [
        note("references-rewritten", "references were made relative, or lost their queries, in", rewritten),
        note("files-moved", "files above the root's folder, or told apart by their queries, became", moved),
    ];
    Ok((entries, notes.into_iter().flatten().collect()))
}
