//! Positioned reads of one version of an object.

use std::ops::Range;
use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};
use http::{Extensions, StatusCode};
use object_store::path::Path;
use object_store::{GetOptions, ObjectMeta};

use super::fault::Fault;
use super::object::{Object, Store};
use super::redirect::Shortcut;
use crate::base::limits::{KIB, MIB, WHOLE_ENTRY};
use crate::base::{Context, Error, Result};
use crate::storage::{Blob, Version};

/// What opening fetches. It is enough to tell any format.
const HEAD: u64 = 8 * KIB;
/// Bulk reads are cut into requests of at most this size, of which each caller has `AT_ONCE` in flight.
const PIECE: u64 = MIB;
const AT_ONCE: usize = 16;
/// How often a body may break before its first byte, beyond what the store retries.
const MAX_EMPTY_RETRIES: u32 = 3;

pub struct RemoteFile {
    object: Object,
    name: String,
    opened: Arc<Opened>,
    head: Vec<u8>,
}

/// What every request needs.
struct Opened {
    path: Path,
    version: Version,
    /// A weak ETag can never satisfy `If-Match`, so only a strong one is here.
    tag: Option<String>,
    /// With the `Shortcut` past a URL's redirects.
    extensions: Extensions,
}

fn version_of(meta: &ObjectMeta) -> Version {
    match &meta.e_tag {
        Some(tag) => Version::of_object(meta.size, tag),
        None => Version { size: meta.size, mark: format!("{:x}", meta.last_modified.timestamp()) },
    }
}

/// One request for the first bytes. It is a GET, since a URL is signed for just one method.
async fn probe(store: &Store, path: Path, length: u64) -> Result<(Opened, Vec<u8>), Fault> {
    // Each opening starts at the URL itself, which may lead to a newer file by now.
    let mut extensions = Extensions::new();
    if matches!(store, Store::Web(_)) {
        extensions.insert(Shortcut::default());
    }
    let options = GetOptions::new().with_range(Some(0..length)).with_extensions(extensions.clone());
    let found = match store.get_opts(&path, options).await.map_err(Fault::from) {
        Err(fault) if fault.status() == Some(StatusCode::RANGE_NOT_SATISFIABLE) => {
            return Ok((Opened { path, version: Version::default(), tag: None, extensions }, Vec::new()));
        }
        found => found?,
    };
    let tag = found.meta.e_tag.clone().filter(|tag| tag.starts_with('"'));
    let opened = Opened { path, version: version_of(&found.meta), tag, extensions };
    let mut head = vec![0; length.min(opened.version.size) as usize];
    let (count, _) = receive(found, &mut head).await;
    opened.fill(store, count as u64, &mut head[count..]).await?;
    Ok((opened, head))
}

/// Up to `length` bytes from the start of an object, and the version that they are of.
pub async fn first_bytes(store: &Store, path: Path, length: u64) -> Result<(Version, Vec<u8>), Fault> {
    probe(store, path, length).await.map(|(opened, bytes)| (opened.version, bytes))
}

impl Object {
    /// `None` if there is no such object.
    pub fn version(&self) -> Result<Option<Version>> {
        if self.is_named_as_folder() { Ok(None) } else { self.current().in_file(self) }
    }

    pub(super) fn current(&self) -> Result<Option<Version>, Fault> {
        match RemoteFile::with_head(self, 1) {
            Err(fault) if fault.is_absence() => Ok(None),
            opened => Ok(Some(opened?.version())),
        }
    }
}

/// Copies a body into `buffer`. Gives the number of bytes that came, and why no more did.
async fn receive(found: object_store::GetResult, buffer: &mut [u8]) -> (usize, Fault) {
    let (mut chunks, mut count) = (found.into_stream(), 0);
    loop {
        match chunks.try_next().await {
            Ok(Some(chunk)) => match buffer.get_mut(count..count + chunk.len()) {
                Some(part) => {
                    part.copy_from_slice(&chunk);
                    count += chunk.len();
                }
                None => return (0, Error::io("the server sent more bytes than were asked for").into()),
            },
            Ok(None) => return (count, Error::io("the server sent fewer bytes than were asked for").into()),
            Err(error) => return (count, error.into()),
        }
    }
}

impl Opened {
    /// The store retries a request, and resumes a body a few times if it has an ETag. This goes on for as
    /// long as bytes come, also where a server sends less than was asked for.
    async fn fill(&self, store: &Store, mut offset: u64, mut buffer: &mut [u8]) -> Result<(), Fault> {
        let mut fruitless = 0;
        while !buffer.is_empty() {
            let range = offset..offset + buffer.len() as u64;
            let options = GetOptions::new().with_range(Some(range)).with_if_match(self.tag.clone());
            let options = options.with_extensions(self.extensions.clone());
            let found = store.get_opts(&self.path, options).await.map_err(|error| {
                let fault = Fault::from(error);
                let is_changed =
                    fault.status().is_some_and(|it| matches!(it.as_u16(), 404 | 410 | 412 | 416));
                if is_changed { Fault::Changed } else { fault }
            })?;
            // Not every server heeds If-Match.
            if version_of(&found.meta) != self.version {
                return Err(Fault::Changed);
            }
            let (count, fault) = receive(found, buffer).await;
            fruitless = if count == 0 { fruitless + 1 } else { 0 };
            if fruitless == MAX_EMPTY_RETRIES {
                return Err(fault);
            }
            (offset, buffer) = (offset + count as u64, &mut buffer[count..]);
        }
        Ok(())
    }
}

impl RemoteFile {
    pub fn open(object: &Object) -> Result<Self> {
        Self::with_head(object, HEAD).in_file(object)
    }

    /// Opening it fetches up to `length` bytes, which is at least one.
    pub(super) fn with_head(object: &Object, length: u64) -> Result<Self, Fault> {
        let path = object.path()?;
        let (opened, head) = object.ask(|store| {
            let path = path.clone();
            async move { probe(&store, path, length).await }
        })?;
        Ok(Self { object: object.clone(), name: object.to_string(), opened: Arc::new(opened), head })
    }

    /// Reads ranges in parallel, each in even parts of at most `piece` bytes.
    fn fetch(&self, ranges: &[Range<u64>], piece: u64) -> Result<Vec<Vec<u8>>> {
        for range in ranges {
            (self as &dyn Blob).range(range.start, range.end - range.start)?;
        }
        let in_head =
            |range: &Range<u64>| self.head.get(range.start as usize..range.end as usize).map(Vec::from);
        if let Some(held) = ranges.iter().map(in_head).collect() {
            return Ok(held);
        }
        let fetched = self.object.ask(|store| {
            let (opened, ranges) = (self.opened.clone(), ranges.to_vec());
            async move {
                let mut buffers: Vec<_> =
                    ranges.iter().map(|it| vec![0; (it.end - it.start) as usize]).collect();
                let mut requests = Vec::new();
                for (range, buffer) in ranges.iter().zip(&mut buffers).filter(|(range, _)| !range.is_empty())
                {
                    let step = buffer.len().div_ceil(buffer.len().div_ceil(piece as usize));
                    requests.extend((range.start..).step_by(step).zip(buffer.chunks_mut(step)));
                }
                let mut running = stream::FuturesUnordered::new();
                for (offset, part) in requests {
                    if running.len() == AT_ONCE {
                        running.next().await.transpose()?;
                    }
                    running.push(opened.fill(&store, offset, part));
                }
                running.try_collect::<()>().await?;
                Ok(buffers)
            }
        });
        fetched.in_file(&self.name)
    }
}

impl Blob for RemoteFile {
    fn name(&self) -> &str {
        &self.name
    }

    fn size(&self) -> u64 {
        self.opened.version.size
    }

    fn version(&self) -> Version {
        self.opened.version.clone()
    }

    /// Every read was of one version, so a server that no longer answers is no reason to fail.
    fn require_unchanged(&self) -> Result<()> {
        let first_byte = self.object.ask(|store| {
            let opened = self.opened.clone();
            async move { opened.fill(&store, 0, &mut [0][..opened.version.size.min(1) as usize]).await }
        });
        match first_byte {
            Err(Fault::Changed) => first_byte.in_file(&self.name),
            _ => crate::base::waiting::check(),
        }
    }

    /// An entry that is held whole costs one request.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let range = (self as &dyn Blob).range(offset, buffer.len() as u64)?;
        buffer.copy_from_slice(&self.fetch(&[range], WHOLE_ENTRY)?[0]);
        Ok(())
    }

    fn read_ranges(&self, ranges: &[Range<u64>]) -> Result<Vec<Vec<u8>>> {
        self.fetch(ranges, PIECE)
    }

    fn is_remote(&self) -> bool {
        true
    }
}
