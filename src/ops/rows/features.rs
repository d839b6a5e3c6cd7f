//! A row for each feature.

use std::collections::HashSet;
use std::fmt::{self, Display};
use std::sync::Arc;

use serde_json::Value;

use super::subject::{LinkedArchives, Subject, may_be_tileset, take_finding, take_unresolved};
use crate::base::{Context, Error, Finding, Job, Key, Result, limits, ordered};
use crate::codec::gzip;
use crate::container::{Entry, Source};
use crate::formats::Opened;
use crate::formats::gltf::Fetch;
use crate::input::gltf::{read_document, side_file};
use crate::model::features::{self, FeatureList};
use crate::storage::Location;
use crate::tileset::walk::{self, Address, Anchor, Follow, Link, Unresolved, Visitor};
use crate::tileset::{Kind, Role, expansion_limit, is_tileset, sniff, uri};

/// The files that are read together start at one, so that the first rows come at once, and double up to this.
const MOST_FILES: usize = 256;

pub struct FeatureRow {
    pub key: Arc<str>,
    /// Counts through all the tables of the file.
    pub index: usize,
    /// A JSON object.
    pub properties: String,
}

/// As one line of JSON.
impl Display for FeatureRow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { key, index, properties } = self;
        write!(f, r#"{{"key":{},"index":{index},"properties":{properties}}}"#, Value::from(&**key))
    }
}

/// Gives `take` the features of each content. A file that is used twice is listed once.
pub fn features(subject: &Subject, job: &Job, take: &mut dyn FnMut(FeatureRow) -> Result<()>) -> Result<()> {
    let mut taker = FeatureTaker { job, take, said: HashSet::new() };
    let (top, location) = match subject {
        Subject::Tileset(top, location) => (top, location),
        Subject::File(file) => return taker.take(&file.location.file_name(), of_file(file, job)?),
    };
    let archives = LinkedArchives::new(&**top, location, job);
    let mut lister =
        FeatureLister { top, archives, taker, seen: HashSet::new(), waiting: Vec::new(), batch: 1 };
    walk::walk(&**top, &Key::TILESET, walk::Options::default(), job, &mut lister)?;
    lister.read_waiting()
}

fn of_file(file: &Opened, job: &Job) -> Result<FeatureList> {
    let fetch = |text: &str| side_file(&file.location, text, &Location::open, job);
    of_bytes(&read_document(file, limits::GUNZIPPED, job)?, &fetch).in_file(&file.location)
}

fn of_entry(source: &dyn Source, entry: &Entry) -> Result<FeatureList> {
    let fetch = |text: &str| {
        let missing = || Error::invalid(format!("'{}' is not in the container", uri::path_of(text)));
        let entry = uri::locate(&entry.key, text, |key| source.find(key))?.1.ok_or_else(missing)?;
        let stored = source.read(&entry)?;
        // A buffer may start as gzip does by chance.
        let plain = gzip::is_gzip(&stored).then(|| gzip::decompress(&stored, expansion_limit(&entry)).ok());
        Ok(plain.flatten().unwrap_or(stored))
    };
    let file = gzip::remove_layer(source.read(entry)?, expansion_limit(entry))?;
    if sniff(&file) == Kind::Json && !may_be_tileset(&entry.key) && is_tileset(&file) {
        return Err(Error::unsupported("it is a tileset under the name of a tile; name it .json"));
    }
    of_bytes(&file, &fetch)
}

fn of_bytes(file: &[u8], fetch: Fetch<'_>) -> Result<FeatureList> {
    match sniff(file) {
        kind if kind.is_tile() || matches!(kind, Kind::Glb | Kind::Json) => features::read(file, fetch),
        _ => Err(Error::invalid("its first bytes are not those of a tile, a glTF or a tileset")),
    }
}

struct FeatureTaker<'a> {
    job: &'a Job,
    take: &'a mut dyn FnMut(FeatureRow) -> Result<()>,
    said: HashSet<&'static str>,
}

impl FeatureTaker<'_> {
    fn take(&mut self, key: &str, list: FeatureList) -> Result<()> {
        list.unread.into_iter().for_each(|what| self.warn(key, what));
        let key: Arc<str> = key.into();
        let mut rows = list.properties.into_iter().enumerate();
        rows.try_for_each(|(index, properties)| {
            (self.take)(FeatureRow { key: key.clone(), index, properties })
        })
    }

    /// Names the first file of which it is true.
    fn warn(&mut self, key: &str, what: &'static str) {
        if self.said.insert(what) {
            self.job.note(Finding::warning("features-unlisted", what).at(key));
        }
    }
}

struct FeatureLister<'a> {
    top: &'a Arc<dyn Source>,
    archives: LinkedArchives<'a>,
    taker: FeatureTaker<'a>,
    seen: HashSet<Address>,
    waiting: Vec<(String, Arc<dyn Source>, Entry)>,
    batch: usize,
}

impl FeatureLister<'_> {
    fn read_waiting(&mut self) -> Result<()> {
        self.batch = MOST_FILES.min(self.batch * 2);
        let tasks = self.waiting.drain(..).map(|file| {
            let memory = file.2.size.min(limits::GUNZIPPED) * 4;
            Ok((file, memory))
        });
        let read = |(key, source, entry): (String, Arc<dyn Source>, Entry)| {
            Ok((key, of_entry(&*source, &entry).in_entry(&entry.key).in_file(source.name())?))
        };
        ordered(self.taker.job, tasks, read, |(key, list)| self.taker.take(&key, list))
    }
}

impl Visitor for FeatureLister<'_> {
    fn contents(&mut self, tile: &Anchor, uris: &mut Vec<String>) -> Result<()> {
        if uris.iter().any(|text| uri::is_inline(text)) {
            self.taker
                .warn(&tile.tileset().to_string(), "the features of contents in data: URIs are not listed");
        }
        Ok(())
    }

    fn file(&mut self, link: &Link, file: &Address, entry: &Entry) -> Result<Follow> {
        if link.role == Role::Subtree || link.referrer.is_none() {
            return Ok(Follow::Read);
        }
        if link.role != Role::Content {
            return Ok(Follow::Skip);
        }
        if self.seen.insert(file.clone()) {
            let source = match &file.archive {
                Some(path) => self.archives.open(path)?.ok_or_else(|| self.top.missing(path))?,
                None => self.top.clone(),
            };
            self.waiting.push((file.to_string(), source, entry.clone()));
        }
        if self.waiting.len() >= self.batch {
            self.read_waiting()?;
        }
        Ok(if may_be_tileset(&file.key) { Follow::Read } else { Follow::Skip })
    }

    fn archive(&mut self, _: &Link, path: &str) -> Result<Option<Arc<dyn Source>>> {
        self.archives.open(path)
    }

    fn unresolved(&mut self, link: &Link, why: &Unresolved) -> Result<()> {
        take_unresolved(link, why, self.taker.job)
    }

    fn finding(&mut self, finding: Finding) -> Result<()> {
        take_finding(finding, self.taker.job)
    }
}
