//! Reaching what is left of a package that is cut short, or has damaged pages.

use std::collections::HashSet;
use std::sync::Arc;

use rusqlite::{Connection, Row};

use super::rows::{Rows, stored_key};
use super::{MAGIC, keys};
use crate::base::{Error, Finding, Findings, Job, Result};
use crate::formats::bfast::Spliced;
use crate::storage::Blob;

const HEADER: u64 = 100;

/// The whole pages, under a header that counts just those. `None` unless it is a package that lacks some.
pub fn whole_pages(blob: &Arc<dyn Blob>) -> Result<Option<Arc<dyn Blob>>> {
    let mut header = blob.read_up_to(0, HEADER)?;
    if header.len() < HEADER as usize || !header.starts_with(MAGIC) {
        return Ok(None);
    }
    let page = match u16::from_be_bytes([header[16], header[17]]) {
        1 => 1 << 16,
        size => u64::from(size).max(512),
    };
    let claimed = u32::from_be_bytes([header[28], header[29], header[30], header[31]]);
    let whole = blob.size() / page;
    // SQLite opens a file that ends inside its last page, and `Database::twin` tells which rows there are whole.
    if whole == 0 || blob.size().div_ceil(page) >= u64::from(claimed) {
        return Ok(None);
    }
    header[28..32].copy_from_slice(&(whole as u32).to_be_bytes());
    let mut pages = Spliced::new(blob.name());
    pages.push(&(Arc::new(header) as _), 0..HEADER);
    pages.push(blob, HEADER..whole * page);
    Ok(Some(Arc::new(pages)))
}

/// Shows `take` each row that can be reached, once and as `Rows::describe` gives it, and reports the others.
pub(super) fn each_row(
    connection: &Connection,
    rows: &Rows,
    faults: &Findings,
    job: &Job,
    take: &mut dyn FnMut(&Row<'_>) -> Result<()>,
) -> Result<()> {
    let mut search = Search { connection, rows, job, take, seen: HashSet::new(), last: 0 };
    let damage = search.scan("", None)?;
    faults.add_all(damage.iter().map(|error| Finding::from_error("container-invalid", error)));
    if !rows.schema.has_rowid {
        return Ok(());
    }
    if damage.is_some() {
        search.go_past_damage()?;
    }
    if rows.schema.keys_are_unique { search.ask_the_index(faults) } else { Ok(()) }
}

struct Search<'a> {
    connection: &'a Connection,
    rows: &'a Rows,
    job: &'a Job,
    take: &'a mut dyn FnMut(&Row<'_>) -> Result<()>,
    seen: HashSet<i64>,
    /// The rowid that was taken last.
    last: i64,
}

impl Search<'_> {
    /// Takes rows until one has been seen before. Gives the damage that ended it sooner, if any did.
    fn scan(&mut self, filter: &str, rowid: Option<i64>) -> Result<Option<Error>> {
        self.job.check()?;
        let mut statement = self.connection.prepare_cached(&self.rows.describe(filter))?;
        let mut rows = statement.query(rusqlite::params_from_iter(rowid))?;
        loop {
            let row = match rows.next().map_err(Error::from) {
                Ok(Some(row)) => row,
                Ok(None) => return Ok(None),
                Err(error) if error.is_about_data() => return Ok(Some(error)),
                Err(error) => return Err(error),
            };
            let rowid = row.get(1)?;
            if self.seen.insert(rowid) || !self.rows.schema.has_rowid {
                self.last = rowid;
                (self.take)(row)?;
            } else if !filter.is_empty() {
                return Ok(None);
            }
        }
    }

    /// Seeks ever further past the last row, and reads both ways from each place where that succeeds.
    fn go_past_damage(&mut self) -> Result<()> {
        let (mut at, mut distance) = (self.last, 0i64);
        while let Some(next) = at.checked_add(1 + distance / 16) {
            let before = self.seen.len();
            let damage = self.scan("WHERE _rowid_ >= ?1", Some(next))?;
            (at, distance) = match self.seen.len() > before {
                true => (self.last.max(next), 0),
                false => (next, distance.saturating_add(next - at)),
            };
            if distance == 0 || damage.is_none() {
                self.scan("WHERE _rowid_ < ?1 ORDER BY _rowid_ DESC", Some(next))?;
            }
            if damage.is_none() {
                break;
            }
        }
        Ok(())
    }

    /// The index of keys leads to rows that a scan passes over, and names those that are gone.
    fn ask_the_index(&mut self, faults: &Findings) -> Result<()> {
        let connection = self.connection;
        let mut statement = connection.prepare("SELECT key, _rowid_ FROM media ORDER BY key")?;
        let (mut listed, mut gone) = (statement.query([])?, HashSet::new());
        // Damage to the index loses no row, and `check` reports it.
        while let Ok(Some(row)) = listed.next() {
            let (Ok(key), Ok(rowid)) = (stored_key(row), row.get(1)) else { continue };
            if !self.seen.contains(&rowid) {
                self.scan("WHERE _rowid_ = ?1", Some(rowid))?;
                gone.extend((!self.seen.contains(&rowid)).then(|| key.to_string()));
            }
        }
        if gone.is_empty() {
            return Ok(());
        }
        // It may be the index that is wrong about a row.
        let mut lookup = connection.prepare("SELECT CAST(key AS TEXT) FROM media WHERE _rowid_ = ?1")?;
        for rowid in &self.seen {
            self.job.check()?;
            gone.remove(&lookup.query_row([rowid], |row| row.get::<_, String>(0)).unwrap_or_default());
        }
        let mut gone: Vec<_> = gone.into_iter().collect();
        gone.sort_unstable();
        let message = "its row is in a page that is damaged or gone; restore it from another copy";
        faults.add_all(gone.iter().map(|key| Finding::error("entry-damaged", message).at(keys::decode(key))));
        Ok(())
    }
}
