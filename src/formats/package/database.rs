//! Read-only connections to one version of a SQLite file, which leave nothing beside it.

use std::ops::Deref;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use rusqlite::Connection;

use super::vfs;
use crate::base::{Error, Result};
use crate::formats::bfast::Spliced;
use crate::storage::Blob;

/// How many databases keep their connections between reads. Each connection caches up to 2 MB.
const MOST_KEEPING: usize = 256;
static KEEPING: AtomicUsize = AtomicUsize::new(0);

pub struct Database {
    file: Arc<dyn Blob>,
    /// Connections take no locks and read with `pread`, so a forked child can use them too.
    idle: Option<Mutex<Vec<Connection>>>,
}

impl Database {
    pub fn new(file: Arc<dyn Blob>) -> Arc<Self> {
        let keeps =
            KEEPING.fetch_update(Relaxed, Relaxed, |count| (count < MOST_KEEPING).then_some(count + 1));
        Arc::new(Self { file, idle: keeps.is_ok().then(Mutex::default) })
    }

    /// Fails if the file ends inside its last page, whose missing bytes SQLite would read as zeros.
    pub fn require_whole(self: &Arc<Self>) -> Result<()> {
        let connection = self.lease()?;
        let pragma = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i64>(0));
        let wanted = (pragma("page_count")? * pragma("page_size")?) as u64;
        match self.file.size() {
            size if size < wanted => {
                Err(Error::invalid(format!("truncated: it has {size} bytes, but its pages take {wanted}")))
            }
            _ => Ok(()),
        }
    }

    /// A view of a truncated file that goes on in ones where this one reads as zeros. A row is whole if
    /// both give the same bytes.
    pub fn twin(&self) -> Arc<Self> {
        const LARGEST_PAGE: u64 = 64 << 10;
        let mut twin = Spliced::new(self.file.name());
        twin.push(&self.file, 0..self.file.size());
        twin.push(&(Arc::new(vec![0xff_u8; LARGEST_PAGE as usize]) as _), 0..LARGEST_PAGE);
        Self::new(Arc::new(twin))
    }

    /// Reads the file itself, past SQLite.
    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.file.read_at(offset, buffer)
    }

    fn connect(&self) -> Result<Connection> {
        let connection = vfs::connect(&self.file)?;
        connection.pragma_update(None, "trusted_schema", false)?;
        Ok(connection)
    }

    /// A connection for this thread alone, until it is dropped.
    pub fn lease(self: &Arc<Self>) -> Result<Lease> {
        // In a forked child the lock may be held for ever, so never wait for it.
        let idle = self.idle.as_ref().and_then(|idle| idle.try_lock().ok()?.pop());
        Ok(Lease { connection: Some(idle.map_or_else(|| self.connect(), Ok)?), database: self.clone() })
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        KEEPING.fetch_sub(self.idle.is_some().into(), Relaxed);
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
        let Some(idle) = &self.database.idle else { return };
        for _ in 0..100 {
            if let Ok(mut idle) = idle.try_lock() {
                return idle.extend(self.connection.take());
            }
            std::thread::yield_now();
        }
    }
}
