//! Writing a package: one transaction, with no journal, in a file that is not yet published.

use std::fs::File;
use std::io::{self, Seek, Write};

use rusqlite::blob::ZeroBlob;
use rusqlite::{Connection, MAIN_DB, OpenFlags, ToSql};

use super::{USER_VERSION, keys, logs};
use crate::base::{Context, Error, ErrorKind, Job, Key, Result, text};
use crate::codec::Compression;
use crate::container::{Sink, Summary};
use crate::storage::{Destination, Staged};

/// The longest row that SQLite reads, as it is usually built.
const LONGEST_ROW: u64 = 1_000_000_000;
const ROW_OVERHEAD: u64 = 16;

pub struct PackageSink {
    connection: Connection,
    /// The entry that is arriving in pieces. It waits on disk, since a blob's size must be known first.
    open: Option<(Key, File)>,
    // Last, so that the file is closed before its folder is removed.
    staged: Staged,
}

impl PackageSink {
    pub fn create(destination: &Destination) -> Result<Self> {
        Self::check_place(destination)?;
        let staged = Staged::file(destination)?;
        // SQLite would create it with mode 644, whatever the umask allows.
        File::create_new(staged.path()).in_file(staged.name())?;
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = Connection::open_with_flags(staged.path(), flags).in_file(staged.name())?;
        let setup = format!(
            "PRAGMA page_size = 16384; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
             PRAGMA locking_mode = EXCLUSIVE; PRAGMA cache_size = -4096; PRAGMA user_version = {USER_VERSION};
             BEGIN; CREATE TABLE media (key TEXT PRIMARY KEY, content BLOB);"
        );
        connection.execute_batch(&setup).in_file(staged.name())?;
        Ok(Self { connection, open: None, staged })
    }

    /// Fails if an older database has left a log there, which every reader would apply to the new one.
    pub fn check_place(destination: &Destination) -> Result<()> {
        let Some(path) = destination.location.as_path() else { return Ok(()) };
        let logs =
            logs::logs_beside(&path.canonicalize().unwrap_or_else(|_| path.into())).unwrap_or_default();
        let Some((log, _)) = logs.first() else { return Ok(()) };
        let cause = format!(
            "a {log} file lies beside it, which SQLite would apply to the new package; close the program that has the old one open, or remove that file"
        );
        Err(Error::new(ErrorKind::Exists, cause).in_file(&destination.location))
    }

    /// Fails if a package cannot hold the entry.
    pub fn accepts(key: &Key, size: u64) -> Result<()> {
        if size.saturating_add(3 * key.len() as u64 + ROW_OVERHEAD) > LONGEST_ROW {
            let cause = format!(
                "it is {}, and an entry of a .3dtiles package must be under 1 GB; a .3tz or .zip can hold more",
                text::size(size)
            );
            return Err(Error::unsupported(cause).in_entry(key));
        }
        Ok(())
    }

    fn insert(&self, key: &Key, size: u64, content: &dyn ToSql) -> Result<()> {
        Self::accepts(key, size)?;
        self.connection
            .prepare_cached("INSERT INTO media VALUES (?1, ?2)")?
            .execute((keys::encode(key), content))?;
        Ok(())
    }

    fn insert_from(&self, key: &Key, size: u64, mut file: File) -> Result<()> {
        self.insert(key, size, &ZeroBlob(size))?;
        let mut blob = self.connection.blob_open(
            MAIN_DB,
            c"media",
            c"content",
            self.connection.last_insert_rowid(),
            false,
        )?;
        file.rewind()?;
        io::copy(&mut io::BufReader::with_capacity(1 << 20, file), &mut blob)?;
        Ok(blob.close()?)
    }
}

impl Sink for PackageSink {
    fn put(&mut self, key: &Key, summary: Summary, stored: &[u8]) -> Result<()> {
        self.insert(key, summary.size, &stored).in_file(self.staged.name())
    }

    fn begin(&mut self, key: &Key, _: Compression, size: Option<u64>) -> Result<()> {
        Self::accepts(key, size.unwrap_or(0)).in_file(self.staged.name())?;
        self.open = Some((key.clone(), self.staged.scratch_file()?));
        Ok(())
    }

    fn write(&mut self, stored: &[u8]) -> Result<()> {
        self.open.as_mut().map_or(Ok(()), |(_, file)| file.write_all(stored)).in_file(self.staged.name())
    }

    fn end(&mut self, summary: Summary) -> Result<()> {
        let Some((key, file)) = self.open.take() else { return Ok(()) };
        self.insert_from(&key, summary.size, file).in_file(self.staged.name())
    }

    fn abandon(&mut self) -> Result<()> {
        self.open = None;
        Ok(())
    }

    fn finish(self: Box<Self>, _: &Job) -> Result<Staged> {
        let Self { connection, staged, .. } = *self;
        let committed = connection.execute_batch("COMMIT");
        committed.and(connection.close().map_err(|(_, error)| error)).in_file(staged.name())?;
        Ok(staged)
    }
}
