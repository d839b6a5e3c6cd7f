//! Reading a package: its listing, and finding a key.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, OnceLock};

use rusqlite::{Connection, Row};

use super::database::Database;
use super::key_index::{self, Differences};
use super::logs::Snapshot;
use super::rows::{Rows, size_of, stored_key};
use super::schema::Schema;
use super::{keys, salvage};
use crate::base::{Context, Finding, Findings, Job, Key, Result, text, tolerate};
use crate::container::{self, Entry, Format, Matters, Source, Stream, Visit};
use crate::formats::listing::{self, remember};
use crate::formats::{ReadOptions, ReferencedNames};
use crate::storage::Blob;

pub struct PackageSource {
    name: String,
    rows: Arc<Rows>,
    referenced: Option<ReferencedNames>,
    faults: Option<Findings>,
    is_repair: bool,
    /// Whether some key is stored in a spelling that a direct query would miss.
    has_odd_keys: OnceLock<Result<bool>>,
    listing: OnceLock<Result<Listing>>,
    snapshot: Arc<Snapshot>,
}

struct Listing {
    entries: Vec<Entry>,
    notes: Vec<Finding>,
}

impl PackageSource {
    /// Reads the database in `file`, which is the snapshot's own file or was made from it.
    pub(super) fn open(file: Arc<dyn Blob>, snapshot: Snapshot, options: &ReadOptions) -> Result<Self> {
        let (database, name) = (Database::new(file), snapshot.file.name());
        let schema = database.lease().and_then(|connection| Schema::read(&connection)).in_file(name)?;
        schema.require_columns().in_file(name)?;
        let rows = Rows::new(database, schema);
        let whole = rows.database.require_whole().in_file(name);
        if tolerate(options.faults.as_ref(), "container-truncated", whole)?.is_none() {
            rows.twin.get_or_init(|| rows.database.twin());
        }
        if options.faults.is_none() {
            rows.schema.require_types().in_file(name)?;
        }
        let package = Self::over(Arc::new(rows), Arc::new(snapshot), options.referenced);
        Ok(Self { faults: options.faults.clone(), is_repair: options.is_repair, ..package })
    }

    fn over(rows: Arc<Rows>, snapshot: Arc<Snapshot>, referenced: Option<ReferencedNames>) -> Self {
        Self {
            name: snapshot.file.name().into(),
            rows,
            referenced,
            faults: None,
            is_repair: false,
            has_odd_keys: OnceLock::new(),
            listing: OnceLock::new(),
            snapshot,
        }
    }

    fn listing(&self, job: &Job) -> Result<&Listing> {
        remember(&self.listing, || self.load(job).in_file(&self.name))
    }

    fn load(&self, job: &Job) -> Result<Listing> {
        let (mut entries, mut stored_keys, mut notes) = (Vec::new(), Vec::new(), Vec::new());
        // By position in `entries`, the stored form of each key that has escapes.
        let mut escaped = HashMap::new();
        let connection = self.rows.database.lease()?;
        let faults = self.faults.as_ref();
        faults.map(|faults| super::check::check(&connection, &self.rows.schema, faults, job)).transpose()?;
        let mut take = |row: &Row<'_>| {
            job.check()?;
            let Some(stored) = tolerate(faults, "key-unsafe", stored_key(row))? else { return Ok(()) };
            let decoded = keys::decode(stored);
            let Some(key) = tolerate(faults, "key-unsafe", Key::new(&decoded))? else { return Ok(()) };
            let Some(size) = tolerate(faults, "entry-unreadable", size_of(row).in_entry(stored))? else {
                return Ok(());
            };
            let mut entry = Entry::plain(key, size, row.get::<_, i64>(1)? as u64);
            if !self.rows.schema.has_rowid {
                entry.locator = stored_keys.len() as u64;
                stored_keys.push(stored.to_string());
            }
            if decoded != stored {
                escaped.insert(entries.len(), Key::new(stored)?);
            }
            entries.push(entry);
            Ok(())
        };
        match faults {
            Some(faults) => salvage::each_row(&connection, &self.rows, faults, job, &mut take)?,
            None => {
                let mut statement = connection.prepare(&self.rows.describe(""))?;
                let mut rows = statement.query([])?;
                while let Some(row) = rows.next()? {
                    take(row)?;
                }
            }
        }
        self.rows.stored_keys.get_or_init(|| stored_keys);
        if !escaped.is_empty() {
            notes = self.settle_escapes(&mut entries, escaped);
        }
        self.compare_with_index(&connection, &mut entries, job)?;
        notes.extend(listing::settle(&mut entries, self, faults)?);
        Ok(Listing { entries, notes })
    }

    fn compare_with_index(&self, connection: &Connection, entries: &mut Vec<Entry>, job: &Job) -> Result<()> {
        // `verify` has asked the index for each key already.
        if self.faults.is_some() && !self.is_repair {
            return Ok(());
        }
        let differences = Differences::find(connection, &self.rows.schema, entries, job)?;
        let Some(faults) = self.faults.as_ref().filter(|_| !differences.is_empty()) else {
            return differences.require_none(entries);
        };
        let referenced = self.referenced.map(|referenced| (referenced.keys)(&self.draft(entries), job));
        differences.settle(connection, entries, referenced.transpose()?.unwrap_or_default(), faults, job)
    }

    /// The package with `entries` as its listing, for reading the references of its files.
    fn draft(&self, entries: &[Entry]) -> Self {
        let mut entries = entries.to_vec();
        entries.sort_by(|a, b| a.key.cmp(&b.key));
        let listing = Ok(Listing { entries, notes: Vec::new() }).into();
        Self { listing, ..Self::over(self.rows.clone(), self.snapshot.clone(), None) }
    }

    /// Some writers store file names unencoded. Keeps a key literal where references resolve only that way.
    fn settle_escapes(&self, entries: &mut [Entry], escaped: HashMap<usize, Key>) -> Vec<Finding> {
        let draft = self.draft(entries);
        let (names, spellings) = self
            .referenced
            .map(|referenced| ((referenced.names)(&draft), (referenced.spellings)(&draft)))
            .unwrap_or_default();
        // A reference to one of these names has a decoded key to resolve to.
        let keys = draft.entries().unwrap_or_default().iter().map(|entry| &entry.key);
        let accounted_for: HashSet<_> =
            keys.flat_map(|key| key.split('/')).filter(|name| name.contains('%')).collect();
        let (mut literal, mut decoded) = (Vec::new(), Vec::new());
        for (at, stored) in escaped {
            let is_as_we_write = keys::encode(&entries[at].key) == stored.as_str();
            let is_literal = stored.split('/').any(|segment| {
                let plain = keys::decode(segment);
                plain != segment
                    && names.contains(segment)
                    && !names.contains(&*plain)
                    && !spellings.contains(&*plain)
                    && !(is_as_we_write && accounted_for.contains(segment))
            });
            if is_literal {
                literal.push(stored.clone());
                entries[at].key = stored;
            } else if !is_as_we_write {
                decoded.push(stored);
            }
        }
        let notes = [
            (
                literal,
                "key-kept-literal",
                "keys are not percent-decoded where the tileset's references need them as they are",
            ),
            (decoded, "key-decoded", "keys are percent-decoded"),
        ];
        let note = |(mut keys, code, what): (Vec<Key>, _, _)| {
            keys.sort();
            (!keys.is_empty()).then(|| Finding::note(code, format!("{what}: {}", text::some_of(&keys))))
        };
        notes.into_iter().filter_map(note).collect()
    }

    /// Looks a key up in the table's index. `None` if only the whole listing can tell.
    fn query(&self, key: &Key) -> Result<Option<Option<Entry>>> {
        let schema = &self.rows.schema;
        if self.listing.get().is_some_and(Result::is_ok)
            || key.contains('%')
            || !schema.keys_are_unique
            || !schema.has_rowid
        {
            return Ok(None);
        }
        let connection = self.rows.database.lease()?;
        // In this form the key comes from the row, and not from the index, which may lead to another row.
        let filter = "WHERE _rowid_ = (SELECT _rowid_ FROM media WHERE key = ?1 COLLATE BINARY)";
        let mut statement = connection.prepare_cached(&self.rows.describe(filter))?;
        if let Some(row) = statement.query([key.as_str()])?.next()? {
            if stored_key(row)? != key.as_str() {
                return Err(key_index::mismatch());
            }
            return Ok(Some(Some(Entry::plain(key.clone(), size_of(row)?, row.get::<_, i64>(1)? as u64))));
        }
        let has_odd_keys = remember(&self.has_odd_keys, || {
            let mut statement = connection.prepare("SELECT key FROM media")?;
            let mut rows = statement.query([])?;
            while let Some(row) = rows.next()? {
                let stored = row.get_ref(0)?.as_str().unwrap_or("%");
                if stored.contains('%') || !Key::new(stored).is_ok_and(|key| key.as_str() == stored) {
                    return Ok(true);
                }
            }
            Ok(false)
        })?;
        Ok((!has_odd_keys).then_some(None))
    }
}

impl Source for PackageSource {
    fn name(&self) -> &str {
        &self.name
    }

    fn format(&self) -> Format {
        super::FORMAT
    }

    fn entries(&self) -> Result<&[Entry]> {
        match self.listing.get() {
            Some(Ok(listing)) => Ok(&listing.entries),
            _ => self.list(&Job::new(Some(1))),
        }
    }

    fn list(&self, job: &Job) -> Result<&[Entry]> {
        Ok(&self.listing(job)?.entries)
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        self.rows.stream(entry)
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        self.rows.stream_from(entry, start)
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        let connection = self.rows.database.lease().in_file(&self.name)?;
        for entry in entries {
            match self.rows.with_content(&connection, entry, &mut |bytes| visit(entry, Ok(bytes))) {
                Ok(visited) => visited?,
                Err(error) => visit(entry, Err(error.in_entry(&entry.key).in_file(&self.name)))?,
            }
        }
        Ok(())
    }

    fn find(&self, key: &Key) -> Result<Option<Entry>> {
        match self.query(key).in_entry(key).in_file(&self.name)? {
            Some(answer) => Ok(answer),
            None => Ok(container::search(self.entries()?, key).cloned()),
        }
    }

    fn require_unchanged(&self, _: Matters<'_>, _: &Job) -> Result<()> {
        self.snapshot.require_unchanged()
    }

    fn notes(&self) -> Vec<Finding> {
        let listed = self.listing.get().and_then(|listing| listing.as_ref().ok());
        self.rows
            .schema
            .surplus()
            .into_iter()
            .chain(listed.into_iter().flat_map(|listing| listing.notes.clone()))
            .collect()
    }
}
