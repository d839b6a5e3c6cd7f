//! Reading a package.

use std::collections::{HashMap, HashSet};
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::{Arc, OnceLock};

use rusqlite::blob::Blob;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, MAIN_DB, Row};

use super::database::{Database, Lease};
use super::keys;
use super::schema::Schema;
use crate::base::{Context, Error, Finding, Findings, Job, Key, Result, text, tolerate};
use crate::container::{self, Entry, Format, Source, Stream, Visit};
use crate::formats::listing::{self, remember};
use crate::formats::{Mentions, ReadOptions};
use crate::storage::Spool;

pub struct PackageSource {
    name: String,
    rows: Arc<Rows>,
    mentions: Option<Mentions>,
    faults: Option<Findings>,
    /// Whether some key is stored in a spelling that a direct query would miss.
    has_odd_keys: OnceLock<Result<bool>>,
    listing: OnceLock<Result<Listing>>,
    /// Last, so that the file is closed before it is removed.
    _spool: Option<Spool>,
}

struct Listing {
    entries: Vec<Entry>,
    notes: Vec<Finding>,
}

/// The table, addressed by locator: a rowid, or a position in `stored_keys` if it has none.
struct Rows {
    database: Arc<Database>,
    schema: Schema,
    stored_keys: OnceLock<Vec<String>>,
    /// Set if the file is truncated, and is read all the same.
    twin: OnceLock<Arc<Database>>,
}

impl PackageSource {
    /// Opens the file at `path`, which messages call `name`.
    pub fn open(path: &Path, name: &str, options: &ReadOptions) -> Result<Self> {
        let package = Self::open_whatever_its_types(path, name, options)?;
        let whole = package.rows.database.require_whole().in_file(name);
        if tolerate(options.faults.as_ref(), "container-truncated", whole)?.is_none() {
            let twin = package.rows.database.twin().in_file(name)?;
            package.rows.twin.get_or_init(|| twin);
        }
        if options.faults.is_none() {
            package.rows.schema.require_types().in_file(name)?;
        }
        Ok(Self { faults: options.faults.clone(), ..package })
    }

    /// For saving what can be saved.
    pub fn open_whatever_its_types(path: &Path, name: &str, options: &ReadOptions) -> Result<Self> {
        let database = Database::open(path).in_file(name)?;
        let schema = database.lease().and_then(|connection| Schema::read(&connection)).in_file(name)?;
        schema.require_columns().in_file(name)?;
        Ok(Self::over(
            Arc::new(Rows { database, schema, stored_keys: OnceLock::new(), twin: OnceLock::new() }),
            name,
            options.mentions,
        ))
    }

    fn over(rows: Arc<Rows>, name: &str, mentions: Option<Mentions>) -> Self {
        Self {
            name: name.into(),
            rows,
            mentions,
            faults: None,
            has_odd_keys: OnceLock::new(),
            listing: OnceLock::new(),
            _spool: None,
        }
    }

    /// Keeps the file that was opened for as long as this lives.
    pub fn holding(self, spool: Spool) -> Self {
        Self { _spool: Some(spool), ..self }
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
        let mut statement = connection.prepare(&self.rows.describe(""))?;
        let mut rows = statement.query([])?;
        while let Some(row) =
            tolerate(faults, "container-invalid", rows.next().map_err(Error::from))?.flatten()
        {
            job.check()?;
            let Some(stored) = tolerate(faults, "key-unsafe", stored_key(row))? else { continue };
            let decoded = keys::decode(stored);
            let Some(key) = tolerate(faults, "key-unsafe", Key::new(&decoded))? else { continue };
            let Some(size) = tolerate(faults, "entry-unreadable", size_of(row).in_entry(stored))? else {
                continue;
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
        }
        self.rows.stored_keys.get_or_init(|| stored_keys);
        if !escaped.is_empty() {
            notes = self.settle_escapes(&mut entries, escaped);
        }
        notes.extend(listing::settle(&mut entries, self, faults)?);
        Ok(Listing { entries, notes })
    }

    /// Some writers store file names unencoded. Keeps a key literal where references resolve only that way.
    fn settle_escapes(&self, entries: &mut [Entry], escaped: HashMap<usize, Key>) -> Vec<Finding> {
        let mut draft = entries.to_vec();
        draft.sort_by(|a, b| a.key.cmp(&b.key));
        let listing = Ok(Listing { entries: draft, notes: Vec::new() }).into();
        let draft = Self { listing, ..Self::over(self.rows.clone(), &self.name, None) };
        let (names, spellings) = self
            .mentions
            .map(|mentions| ((mentions.names)(&draft), (mentions.spellings)(&draft)))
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
        let mut statement =
            connection.prepare_cached(&self.rows.describe("WHERE key = ?1 COLLATE BINARY"))?;
        if let Some(row) = statement.query([key.as_str()])?.next()? {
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

fn stored_key<'a>(row: &'a Row<'_>) -> Result<&'a str> {
    match row.get_ref(0)? {
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => str::from_utf8(bytes)
            .map_err(|_| Error::invalid("its key is not UTF-8").in_entry(String::from_utf8_lossy(bytes))),
        _ => Err(Error::invalid(format!("the key of row {} is NULL", row.get::<_, i64>(1)?))),
    }
}

fn size_of(row: &Row<'_>) -> Result<u64> {
    match (row.get_ref(2)?.as_str().unwrap_or_default(), row.get_ref(4)?) {
        (_, ValueRef::Text(converted)) => Ok(converted.len() as u64),
        ("blob" | "text", _) => Ok(row.get::<_, i64>(3)? as u64),
        ("null", _) => Err(Error::invalid("its content is NULL")),
        (other, _) => Err(Error::invalid(format!("its content is of type {other}, not a BLOB"))),
    }
}

impl Rows {
    /// A query for each row's key, rowid, type and size, which reads no content that it need not.
    fn describe(&self, filter: &str) -> String {
        let rowid = if self.schema.has_rowid { "_rowid_" } else { "0" };
        // UTF-16 text changes length as it is read.
        let converted =
            if self.schema.is_utf8 { "NULL" } else { "iif(typeof(content) = 'text', content, NULL)" };
        format!(
            "SELECT CAST(key AS TEXT), {rowid}, typeof(content), octet_length(content), {converted} FROM media {filter}"
        )
    }

    fn with_content<T>(
        &self,
        connection: &Connection,
        entry: &Entry,
        take: &mut dyn FnMut(&[u8]) -> T,
    ) -> Result<T> {
        let Some(twin) = self.twin.get() else { return self.select(connection, entry, take) };
        let twin = twin.lease()?;
        self.select(connection, entry, &mut |bytes| match self
            .select(&twin, entry, &mut |other| other == bytes)?
        {
            true => Ok(take(bytes)),
            false => Err(Error::invalid("truncated: its bytes go past the end of the file")),
        })?
    }

    fn select<T>(
        &self,
        connection: &Connection,
        entry: &Entry,
        take: &mut dyn FnMut(&[u8]) -> T,
    ) -> Result<T> {
        let filter = if self.schema.has_rowid {
            "SELECT content FROM media WHERE _rowid_ = ?1"
        } else {
            "SELECT content FROM media WHERE key = ?1"
        };
        let mut statement = connection.prepare_cached(filter)?;
        let mut rows = match self.stored_keys.get().and_then(|keys| keys.get(entry.locator as usize)) {
            Some(key) => statement.query([key])?,
            None => statement.query([entry.locator as i64])?,
        };
        match rows.next()?.map(|row| row.get_ref(0)).transpose()? {
            Some(ValueRef::Blob(bytes) | ValueRef::Text(bytes)) => Ok(take(bytes)),
            _ => Err(Error::invalid("damaged: its row cannot be read")),
        }
    }
}

self_cell::self_cell!(
    struct BlobStream {
        owner: Lease,
        #[not_covariant]
        dependent: Blob,
    }
);

// SAFETY: the blob handle and the one connection that it belongs to move together, and nothing else
// uses that connection while it is leased.
unsafe impl Send for BlobStream {}

impl Read for BlobStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.with_dependent_mut(|_, blob| blob.read(buffer))
    }
}

impl Source for PackageSource {
    fn name(&self) -> &str {
        &self.name
    }

    fn format(&self) -> Format {
        Format::Package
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
        let connection = self.rows.database.lease()?;
        let Rows { schema, twin, .. } = &*self.rows;
        if entry.is_large() && schema.has_rowid && schema.is_utf8 && twin.get().is_none() {
            let row = entry.locator as i64;
            return Ok(Box::new(BlobStream::try_new(connection, |c| {
                c.blob_open(MAIN_DB, c"media", c"content", row, true)
            })?));
        }
        Ok(Box::new(Cursor::new(self.rows.with_content(&connection, entry, &mut <[u8]>::to_vec)?)))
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
