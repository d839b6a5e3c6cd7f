//! Read-only connections to one version of a SQLite file, which leave nothing beside it.

use std::ffi::OsString;
use std::fs;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::{Connection, OpenFlags};
use same_file::Handle;
use tempfile::TempDir;

use crate::base::{Error, Result};

/// How long a read of a replaced file waits for one of the connections that still have the old one.
const PATIENCE: Duration = Duration::from_secs(10);

pub struct Database {
    path: PathBuf,
    identity: Handle,
    /// Connections take no locks and read with `pread`, so a forked child can use them too.
    idle: Mutex<Vec<Connection>>,
    _copy: Option<TempDir>,
}

fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = OsString::from(path);
    name.push(suffix);
    name.into()
}

/// The suffixes of the logs that lie beside a database, and that SQLite would apply to it.
pub fn logs_beside(path: &Path) -> Vec<&'static str> {
    let logs = ["-wal", "-journal"].into_iter();
    logs.filter(|log| fs::metadata(beside(path, log)).is_ok_and(|log| log.len() > 0)).collect()
}

impl Database {
    pub fn open(path: &Path) -> Result<Arc<Self>> {
        let mut path = fs::canonicalize(path)?;
        let logs = logs_beside(&path);
        // Rows may be waiting in a log. SQLite must write to apply it, so it does that to a copy.
        let copy = if logs.is_empty() { None } else { Some(tempfile::tempdir()?) };
        if let Some(folder) = &copy {
            let copy = folder.path().join("copy");
            for suffix in logs.iter().chain(&[""]) {
                std::io::copy(
                    &mut fs::File::open(beside(&path, suffix))?,
                    &mut fs::File::create(beside(&copy, suffix))?,
                )?;
            }
            Connection::open(&copy)?.pragma_update(None, "journal_mode", "DELETE")?;
            path = copy;
        }
        let database =
            Arc::new(Self { identity: Handle::from_path(&path)?, path, idle: Mutex::default(), _copy: copy });
        database.lease()?;
        Ok(database)
    }

    /// Fails if the file ends inside its last page, whose missing bytes SQLite would read as zeros.
    pub fn require_whole(self: &Arc<Self>) -> Result<()> {
        let connection = self.lease()?;
        let pragma = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i64>(0));
        let wanted = (pragma("page_count")? * pragma("page_size")?) as u64;
        match self.identity.as_file().metadata()?.len() {
            size if size < wanted => {
                Err(Error::invalid(format!("truncated: it has {size} bytes, but its pages take {wanted}")))
            }
            _ => Ok(()),
        }
    }

    /// A copy of a truncated file that goes on in ones where this one reads as zeros. A row is whole if
    /// both give the same bytes.
    pub fn twin(&self) -> Result<Arc<Self>> {
        const LARGEST_PAGE: usize = 64 << 10;
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("twin");
        let mut copy = fs::File::create(&path)?;
        std::io::copy(&mut fs::File::open(&self.path)?, &mut copy)?;
        std::io::Write::write_all(&mut copy, &vec![0xff; LARGEST_PAGE])?;
        Ok(Arc::new(Self {
            identity: Handle::from_path(&path)?,
            path,
            idle: Mutex::default(),
            _copy: Some(folder),
        }))
    }

    /// Reads the file itself, past SQLite.
    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        #[cfg(unix)]
        std::os::unix::fs::FileExt::read_exact_at(self.identity.as_file(), buffer, offset)?;
        #[cfg(windows)]
        if std::os::windows::fs::FileExt::seek_read(self.identity.as_file(), buffer, offset)? < buffer.len() {
            return Err(Error::invalid("damaged: a page lies past the end of the file"));
        }
        Ok(())
    }

    /// `None` if the path no longer leads to our version of the file.
    fn connect(&self) -> Result<Option<Connection>> {
        let path = percent_encode(self.path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
        let flags =
            OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = Connection::open_with_flags(format!("file:{path}?immutable=1"), flags);
        if !Handle::from_path(&self.path).is_ok_and(|now| now == self.identity) {
            return Ok(None);
        }
        let connection = connection?;
        connection.pragma_update(None, "trusted_schema", false)?;
        Ok(Some(connection))
    }

    /// A connection for this thread alone, until it is dropped.
    pub fn lease(self: &Arc<Self>) -> Result<Lease> {
        let mut since = None;
        loop {
            // In a forked child the lock may be held for ever, so never wait for it.
            let idle = self.idle.try_lock().ok().and_then(|mut idle| idle.pop());
            if let Some(connection) = idle.map_or_else(|| self.connect(), |idle| Ok(Some(idle)))? {
                return Ok(Lease { connection: Some(connection), database: self.clone() });
            }
            if since.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
                return Err(Error::io("the file was replaced or removed while it was open"));
            }
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

pub struct Lease {
    connection: Option<Connection>,
    database: Arc<Database>,
}

impl Deref for Lease {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        self.connection.as_ref().expect("a lease has its connection until it is dropped")
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        for _ in 0..100 {
            if let Ok(mut idle) = self.database.idle.try_lock() {
                return idle.extend(self.connection.take());
            }
            std::thread::yield_now();
        }
    }
}
