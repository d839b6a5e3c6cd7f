//! The objects under an S3 prefix, as a folder.

use std::fmt::{self, Display};

use futures_util::{StreamExt, TryStreamExt, stream};
use http::StatusCode;
use tokio::sync::Semaphore;

use super::fault::Fault;
use super::list::{Listed, Reach};
use super::object::Object;
use super::read::{RemoteFile, first_bytes};
use super::runtime::PerProcess;
use super::url::Url;
use crate::base::{Context, Error, Result};
use crate::storage::{Blob, Version};

/// How many small objects one caller reads at once.
const AT_ONCE: usize = 64;
/// The same for all callers together. Each read holds a socket, and a process may have as few as 256 files.
const AT_ONCE_IN_PROCESS: usize = 128;

#[derive(Clone)]
pub struct RemoteFolder {
    /// With or without its last slash.
    given: Object,
    bucket: String,
    /// What its keys start with: nothing, or a text that ends in a slash.
    start: String,
}

/// An object's bytes and the version that they are of, or why this one object may not be read.
type Fetched = Result<(Version, Vec<u8>)>;

impl RemoteFolder {
    /// `None` for an `http(s)://` URL. It makes no request.
    pub(in crate::storage) fn at(object: &Object) -> Option<Self> {
        let Url::S3 { bucket, key } = object.url() else { return None };
        let start = if object.is_named_as_folder() { key.clone() } else { format!("{key}/") };
        Some(Self { given: object.clone(), bucket: bucket.clone(), start })
    }

    /// The object of that name in it. The empty name gives the folder's own URL.
    pub(in crate::storage) fn object(&self, name: &str) -> Object {
        self.given.at(Url::S3 { bucket: self.bucket.clone(), key: format!("{}{name}", self.start) })
    }

    /// Whether `other` is this folder, or lies in it.
    pub fn holds(&self, other: &Self) -> bool {
        let bucket = |it: &Self| it.given.at(Url::S3 { bucket: it.bucket.clone(), key: String::new() });
        other.start.starts_with(&self.start) && bucket(self) == bucket(other)
    }

    /// Whether any object lies under it. There is no other way for a prefix to exist.
    pub fn exists(&self) -> Result<bool> {
        self.listed(self.first_key("")).map(|key| key.is_some())
    }

    /// The first key that starts with the name.
    fn first_key(&self, name: &str) -> Result<Option<String>, Fault> {
        let start = format!("{}{name}", self.start);
        // A page may be empty and still not be the last.
        let mut pages = self.given.pages(&start, Reach::First);
        pages
            .find_map(|page| page.map(|page| page.contents.into_iter().next().map(|it| it.key)).transpose())
            .transpose()
    }

    fn listed<T>(&self, result: Result<T, Fault>) -> Result<T> {
        result.map_err(|fault| Error::from(fault).during("cannot list it").in_file(self))
    }

    /// Every object under it, a page at a time, with the rest of its key as its key.
    ///
    /// The empty objects that consoles make to show a folder are left out.
    pub fn files(&self) -> impl Iterator<Item = Result<Vec<Listed>>> {
        self.given.pages(&self.start, Reach::Deep).map(|page| Ok(self.relative(self.listed(page)?.contents)))
    }

    fn relative(&self, objects: Vec<Listed>) -> Vec<Listed> {
        let files = objects.into_iter().filter(|it| !it.key.ends_with('/') || it.size > 0);
        files.filter_map(|it| Some(Listed { key: it.key.strip_prefix(&self.start)?.into(), ..it })).collect()
    }

    /// The names directly in it. Those of folders end in a slash.
    pub(in crate::storage) fn names(&self) -> Result<Vec<String>> {
        let mut names = Vec::new();
        for page in self.given.pages(&self.start, Reach::Shallow) {
            let page = self.listed(page)?;
            let folders = page.common_prefixes.iter().filter_map(|it| it.prefix.strip_prefix(&self.start));
            names.extend(folders.map(String::from));
            names.extend(self.relative(page.contents).into_iter().map(|it| it.key));
        }
        names.retain(|name| !matches!(name.as_str(), "" | "/"));
        Ok(names)
    }

    /// Fails if no object of that name can be read or written.
    pub fn accepts(&self, name: &str) -> Result<()> {
        self.object(name).path().map(drop)
    }

    /// Opens an object in one request, which brings up to `head` of its bytes. `None` if it is not there.
    pub fn open(&self, name: &str, head: u64) -> Result<Option<RemoteFile>> {
        let (object, key) = (self.object(name), format!("{}{name}", self.start));
        match RemoteFile::with_head(&object, head) {
            Err(fault) if fault.is_absence() => Ok(None),
            // Keys that may list only some prefixes are told that an absent object is forbidden.
            Err(fault)
                if fault.status() == Some(StatusCode::FORBIDDEN)
                    && self.first_key(name).is_ok_and(|first| first != Some(key)) =>
            {
                Ok(None)
            }
            opened => opened.map(Some).in_entry(name).in_file(self),
        }
    }

    /// The version of an object, if there is one that can be read.
    pub fn version_of(&self, name: &str) -> Result<Option<Version>> {
        let file = if self.accepts(name).is_ok() { self.open(name, 1)? } else { None };
        Ok(file.map(|file| file.version()))
    }

    /// Reads many objects at once, each by its name and up to its size. One that is gone has changed.
    pub fn read(&self, wanted: &[(&str, u64)]) -> Result<Vec<Fetched>> {
        static SOCKETS: PerProcess<Semaphore> = PerProcess::new();
        let sockets = SOCKETS.get(|| Ok(Semaphore::new(AT_ONCE_IN_PROCESS)))?;
        let paths =
            wanted.iter().map(|&(name, size)| Ok((name.to_string(), self.object(name).path()?, size)));
        let paths = paths.collect::<Result<Vec<_>>>()?;
        let fetched = self.given.ask(|store| {
            let reads = paths.clone().into_iter().enumerate().map(move |(number, (name, path, size))| {
                let store = store.clone();
                async move {
                    let _socket = sockets.acquire().await;
                    match first_bytes(&store, path, size).await {
                        Ok(found) => Ok((number, Ok(found))),
                        Err(fault) if fault.status() == Some(StatusCode::FORBIDDEN) => {
                            Ok((number, Err(fault.into())))
                        }
                        Err(fault) => {
                            let fault = if fault.is_absence() { Fault::Changed } else { fault };
                            Err(Fault::from(Error::from(fault).in_entry(name)))
                        }
                    }
                }
            });
            stream::iter(reads).buffer_unordered(AT_ONCE).try_collect::<Vec<(usize, Fetched)>>()
        });
        let mut fetched = fetched.in_file(self)?;
        fetched.sort_by_key(|(number, _)| *number);
        Ok(fetched.into_iter().map(|(_, found)| found).collect())
    }
}

/// As the user wrote it.
impl Display for RemoteFolder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.given.fmt(f)
    }
}
