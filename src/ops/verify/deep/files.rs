//! The file that is being checked, the files that it refers to, and what is known of those that many share.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, OnceLock};

use super::report::Report;
use crate::base::{Error, ErrorKind, Key, Result, limits, lock};
use crate::codec::gzip;
use crate::container::{Entry, Source};
use crate::formats::gltf::data_uri;
use crate::storage::Location;
use crate::tileset::expansion_limit;
use crate::tileset::uri::{self, Target};
use crate::tileset::walk::Address;

#[derive(Clone, Copy)]
pub enum Origin<'a> {
    In(&'a dyn Source),
    /// In the folder of this tile, which lies in no container.
    Beside(&'a Location),
}

/// What the workers leave for the end.
#[derive(Default)]
pub struct Leftovers {
    /// Of the files that are checked for the sake of another, by key.
    pub reports: Mutex<BTreeMap<String, Report>>,
    /// A failure of the disk or the network.
    pub failure: Mutex<Option<Error>>,
}

#[derive(Clone)]
pub struct File<'a> {
    pub address: Address,
    pub origin: Origin<'a>,
    pub leftovers: &'a Leftovers,
}

impl File<'_> {
    /// The file that a URI in this one names. Plain `verify` reports one that is missing or lies elsewhere.
    pub fn neighbour(&self, uri: &str) -> Option<Self> {
        let find = |key: &Key| match self.origin {
            Origin::In(source) => Ok(source.find(key)?.map(drop)),
            Origin::Beside(tile) => Ok(tile.beside(key).version()?.map(drop)),
        };
        let (Target::Inside(key), Some(())) = self.or_none(uri::locate(&self.address.key, uri, find))? else {
            return None;
        };
        Some(Self { address: Address { key, ..self.address.clone() }, ..self.clone() })
    }

    /// Without its gzip layer. Plain `verify` reports one that is damaged.
    pub fn read(&self) -> Option<Vec<u8>> {
        let key = &self.address.key;
        let limit = |entry: &Entry| expansion_limit(entry).min(limits::DOCUMENT);
        let (bytes, entry) = match self.origin {
            Origin::In(source) => {
                let entry = self.or_none(source.find(key))?.filter(|entry| entry.size <= limit(entry))?;
                (source.read(&entry), entry)
            }
            Origin::Beside(tile) => {
                let blob =
                    self.or_none(tile.beside(key).open()).filter(|it| it.size() <= limits::DOCUMENT)?;
                (blob.read_bulk(0, blob.size()), Entry::plain(key.clone(), blob.size(), 0))
            }
        };
        let bytes = self.or_none(bytes)?;
        // A buffer may start as gzip does by chance.
        let plain = gzip::is_gzip(&bytes).then(|| gzip::decompress(&bytes, limit(&entry)).ok());
        Some(plain.flatten().unwrap_or(bytes))
    }

    /// The bytes that a URI holds or names.
    pub fn fetch(&self, uri: &str) -> Result<Vec<u8>> {
        let unread = || Error::unsupported(format!("'{:.200}' cannot be read", uri::path_of(uri)));
        data_uri(uri).unwrap_or_else(|| self.neighbour(uri).and_then(|it| it.read()).ok_or_else(unread))
    }

    fn or_none<T>(&self, result: Result<T>) -> Option<T> {
        let keep = |error: Error| {
            if !error.is_about_data() && !matches!(error.kind(), ErrorKind::Permission | ErrorKind::NotFound)
            {
                lock(&self.leftovers.failure).get_or_insert(error);
            }
        };
        result.map_err(keep).ok()
    }
}

/// What has been made of the last `MOST` files of one kind, so that each is read and checked once.
pub struct Memo<T, const MOST: usize>(Mutex<HashMap<Address, Arc<OnceLock<Option<T>>>>>);

impl<T, const MOST: usize> Default for Memo<T, MOST> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Clone, const MOST: usize> Memo<T, MOST> {
    /// What `make` reports is about `file`.
    pub fn get(&self, file: &File<'_>, make: impl FnOnce(Vec<u8>, &mut Report) -> Option<T>) -> Option<T> {
        let made = {
            let mut all = lock(&self.0);
            if all.len() >= MOST && !all.contains_key(&file.address) {
                all.clear();
            }
            all.entry(file.address.clone()).or_default().clone()
        };
        let read = || {
            let mut report = Report::default();
            let made = make(file.read()?, &mut report);
            if !report.findings.is_empty() || !report.unchecked.is_empty() {
                lock(&file.leftovers.reports).insert(file.address.to_string(), report);
            }
            made
        };
        made.get_or_init(read).clone()
    }
}
