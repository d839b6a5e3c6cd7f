//! The rows of a package's table: what each holds, and its bytes.

use std::io::{self, Cursor, Read};
use std::sync::{Arc, OnceLock};

use rusqlite::blob::Blob;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, MAIN_DB, Row};

use super::database::{Database, Lease};
use super::overflow::Chains;
use super::schema::Schema;
use crate::base::{Error, Result};
use crate::container::{Entry, Stream};

/// A row of up to this size costs less to read whole than to seek in.
const SHORT_ROW: u64 = 32 << 10;

/// The table, addressed by locator: a rowid, or a position in `stored_keys` if it has none.
pub struct Rows {
    pub database: Arc<Database>,
    pub schema: Schema,
    pub stored_keys: OnceLock<Vec<String>>,
    /// Set if the file is truncated, and is read all the same.
    pub twin: OnceLock<Arc<Database>>,
    chains: Chains,
}

pub fn stored_key<'a>(row: &'a Row<'_>) -> Result<&'a str> {
    match row.get_ref(0)? {
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => str::from_utf8(bytes)
            .map_err(|_| Error::invalid("its key is not UTF-8").in_entry(String::from_utf8_lossy(bytes))),
        _ => Err(Error::invalid(format!("the key of row {} is NULL", row.get::<_, i64>(1)?))),
    }
}

pub fn size_of(row: &Row<'_>) -> Result<u64> {
    match (row.get_ref(2)?.as_str().unwrap_or_default(), row.get_ref(4)?) {
        (_, ValueRef::Text(converted)) => Ok(converted.len() as u64),
        ("blob" | "text", _) => Ok(row.get::<_, i64>(3)? as u64),
        ("null", _) => Err(Error::invalid("its content is NULL")),
        (other, _) => Err(Error::invalid(format!("its content is of type {other}, not a BLOB"))),
    }
}

impl Rows {
    pub fn new(database: Arc<Database>, schema: Schema) -> Self {
        Self {
            database,
            schema,
            stored_keys: OnceLock::new(),
            twin: OnceLock::new(),
            chains: Chains::default(),
        }
    }

    /// A query for each row's key, rowid, type and size, which reads no content that it need not.
    pub fn describe(&self, filter: &str) -> String {
        let rowid = if self.schema.has_rowid { "_rowid_" } else { "0" };
        // UTF-16 text changes length as it is read.
        let converted =
            if self.schema.is_utf8 { "NULL" } else { "iif(typeof(content) = 'text', content, NULL)" };
        format!(
            "SELECT CAST(key AS TEXT), {rowid}, typeof(content), octet_length(content), {converted} FROM media {filter}"
        )
    }

    pub fn stream(&self, entry: &Entry) -> Result<Stream> {
        let connection = self.database.lease()?;
        if entry.is_large() && self.is_read_in_place() {
            let row = entry.locator as i64;
            return Ok(Box::new(BlobStream::try_new(connection, |c| {
                c.blob_open(MAIN_DB, c"media", c"content", row, true)
            })?));
        }
        Ok(Box::new(Cursor::new(self.with_content(&connection, entry, &mut <[u8]>::to_vec)?)))
    }

    pub fn stream_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        if entry.size > SHORT_ROW
            && self.is_read_in_place()
            && let Some(stream) = self.chains.stream(&self.database, entry, start)?
        {
            return Ok(stream);
        }
        let mut stream = self.stream(entry)?;
        io::copy(&mut stream.by_ref().take(start), &mut io::sink())?;
        Ok(stream)
    }

    /// Whether a part of a row can be read without the rest.
    fn is_read_in_place(&self) -> bool {
        self.schema.has_rowid && self.schema.is_utf8 && self.twin.get().is_none()
    }

    pub fn with_content<T>(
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
        let read = self.with_dependent_mut(|_, blob| blob.read(buffer));
        read.map_err(|error| {
            error.downcast::<rusqlite::Error>().map_or_else(|other| other, |it| Error::from(it).into())
        })
    }
}
