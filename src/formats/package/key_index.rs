//! Comparing the keys in a package's table with their second copy, in SQLite's index.
//!
//! A package has no checksums, so this is all that shows a damaged key, or a row that has gone from its page.

use std::collections::{HashMap, HashSet};

use rusqlite::Connection;

use super::keys;
use super::rows::stored_key;
use super::schema::Schema;
use crate::base::{Context, Error, Finding, Findings, Job, Key, Result};
use crate::container::Entry;
use crate::formats::witnesses::{self, Witnesses};

/// Where the table and the index differ.
#[derive(Default)]
pub struct Differences {
    /// The positions of the entries that the index does not lead to.
    unindexed: Vec<usize>,
    /// The keys, as stored, and the rowids that the index has and the table does not.
    strays: Vec<(String, u64)>,
}

pub fn mismatch() -> Error {
    Error::invalid("damaged: the table and its index disagree on this key; try `tilecask repair`")
}

fn readings(stored: &str) -> Vec<Key> {
    [&*keys::decode(stored), stored].iter().filter_map(|name| Key::new(name).ok()).collect()
}

fn is_stored_as(key: &Key, stored: &str) -> bool {
    key.as_str() == stored || readings(stored).contains(key)
}

impl Differences {
    /// `entries` are the table's rows, with their rowids as locators. It takes one pass over the index.
    pub fn find(connection: &Connection, schema: &Schema, entries: &[Entry], job: &Job) -> Result<Self> {
        if !schema.keys_are_unique || !schema.has_rowid {
            return Ok(Self::default());
        }
        let mut by_rowid: Vec<_> = entries.iter().map(|entry| entry.locator).zip(0..).collect();
        by_rowid.sort_unstable();
        let (mut is_indexed, mut strays) = (vec![false; entries.len()], Vec::new());
        let mut statement =
            connection.prepare("SELECT CAST(key AS TEXT), _rowid_ FROM media ORDER BY key")?;
        let mut rows = statement.query([])?;
        // Past damage to the index, the rest of the entries count as unindexed.
        while let Some(row) = rows.next().unless_damaged()?.flatten() {
            job.check()?;
            let (Ok(stored), Ok(rowid)) = (stored_key(row), row.get::<_, i64>(1)) else { continue };
            let at =
                by_rowid.binary_search_by_key(&(rowid as u64), |(rowid, _)| *rowid).map(|at| by_rowid[at].1);
            match at.ok().filter(|&at: &usize| is_stored_as(&entries[at].key, stored)) {
                Some(at) => is_indexed[at] = true,
                None => strays.push((stored.into(), rowid as u64)),
            }
        }
        Ok(Self { unindexed: (0..entries.len()).filter(|&at| !is_indexed[at]).collect(), strays })
    }

    pub fn require_none(&self, entries: &[Entry]) -> Result<()> {
        let unindexed = self.unindexed.iter().map(|&at| entries[at].key.as_str());
        let first = unindexed.chain(self.strays.iter().map(|(stored, _)| stored.as_str())).next();
        first.map_or(Ok(()), |key| Err(mismatch().in_entry(key)))
    }

    pub fn is_empty(&self) -> bool {
        self.unindexed.is_empty() && self.strays.is_empty()
    }

    /// Gives each row its true key, and leaves out, as `faults`, those for which that cannot be told.
    pub fn settle(
        self,
        connection: &Connection,
        entries: &mut Vec<Entry>,
        referenced: HashSet<Key>,
        faults: &Findings,
        job: &Job,
    ) -> Result<()> {
        let in_table: HashSet<_> = entries.iter().map(|entry| entry.key.clone()).collect();
        let in_index: HashSet<_> = self.strays.iter().flat_map(|(stored, _)| readings(stored)).collect();
        let is_sure = |(at, _): &(usize, &Entry)| self.unindexed.binary_search(at).is_err();
        let taken = entries.iter().enumerate().filter(is_sure).map(|(_, entry)| entry.key.clone()).collect();
        let lacks_rows = in_index.iter().any(|key| !in_table.contains(key));
        let witnesses = Witnesses { taken, referenced };
        let mut strays: HashMap<_, _> = self.strays.iter().map(|(key, rowid)| (*rowid, key)).collect();
        let (mut kept, mut mended) = (Vec::new(), Vec::new());
        let lose = |key: &str, why: &str| faults.add(Finding::error("entry-damaged", why).at(key));
        let mut lookup = connection.prepare("SELECT CAST(key AS TEXT) FROM media WHERE _rowid_ = ?1")?;
        for (at, mut entry) in std::mem::take(entries).into_iter().enumerate() {
            job.check()?;
            // Content is read by rowid, and a damaged one may lead to another row.
            let found = lookup.query_row([entry.locator as i64], |row| row.get::<_, String>(0));
            if !found.is_ok_and(|stored| is_stored_as(&entry.key, &stored)) {
                lose(&entry.key, "its row is in a page that is damaged; restore it from another copy");
                continue;
            }
            // If the index has its key elsewhere, it is a rowid that is damaged, and not a key.
            let is_disputed = self.unindexed.binary_search(&at).is_ok() && !in_index.contains(&entry.key);
            if let Some(stored) = is_disputed.then(|| strays.remove(&entry.locator)).flatten() {
                let names = [vec![entry.key.clone()], readings(stored)];
                let Some(chosen) = witnesses.choose([&names[0], &names[1]]) else {
                    let why =
                        format!("SQLite's index names it '{stored}', and nothing tells which name is right");
                    lose(&entry.key, &why);
                    continue;
                };
                let is_referenced = |key: &&Key| witnesses.referenced.contains(*key);
                entry.key = names[chosen].iter().find(is_referenced).unwrap_or(&names[chosen][0]).clone();
                mended.push(entry.key.to_string());
            } else if is_disputed && lacks_rows && !witnesses.expects(&entry.key) {
                lose(&entry.key, "nothing confirms its row, which may be other bytes of a damaged page");
                continue;
            }
            kept.push(entry);
        }
        // A row whose rowid another has taken is in no scan.
        let rowids: HashSet<_> = kept.iter().map(|entry| entry.locator).collect();
        let mut hidden: Vec<_> = strays.into_iter().filter(|(rowid, _)| rowids.contains(rowid)).collect();
        hidden.sort_unstable();
        for (_, stored) in
            hidden.iter().filter(|(_, stored)| !readings(stored).iter().any(|it| in_table.contains(it)))
        {
            lose(&keys::decode(stored), "its row is in a page that is damaged; restore it from another copy");
        }
        job.note_all(witnesses::settled(&mended));
        *entries = kept;
        Ok(())
    }
}
