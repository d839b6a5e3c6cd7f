//! The part of a walk that workers do: reading a file that a link has led to.

use super::cursor::PendingLink;
use super::place::Place;
use super::state::in_parallel;
use crate::base::limits::{KIB, MIB};
use crate::base::{Context, Error, ErrorKind, Job, Result};
use crate::codec::gzip;
use crate::container::{Entry, Source};
use crate::tileset::size_limits::{parse_limit, require_parsable};
use crate::tileset::subtree::{Subtree, SubtreeFile, read_buffer};
use crate::tileset::tiles::Tiling;
use crate::tileset::{Reference, Scan, uri};

/// The most files and bytes that one worker reads at once. Remote ones are worth a request.
const LOCAL_RUN: (usize, u64) = (64, 256 * KIB);
const REMOTE_RUN: (usize, u64) = (usize::MAX, 8 * MIB);

/// A file to read, with every link of this round that leads to it.
pub struct FileToRead {
    pub place: Place,
    pub entry: Entry,
    pub first: PendingLink,
    pub others: Vec<PendingLink>,
    pub known: Option<Scan>,
}

pub enum Loaded {
    File(Scan),
    Subtree {
        buffers: Vec<Reference>,
        /// A `MissingKey` error means that one of the buffers is missing.
        subtree: Result<Subtree>,
        /// The size of all that was read for it.
        bytes: u64,
    },
}

/// Loads the files of a round on the job's workers, and gives them in the same order.
pub fn load_all(top: &dyn Source, wanted: &mut [FileToRead], job: &Job) -> Result<Vec<Result<Loaded>>> {
    let worth_threads = wanted.iter().filter(|file| file.known.is_none()).count() > 1;
    let mut files: Vec<_> = wanted.iter_mut().enumerate().collect();
    if top.is_remote() {
        files.sort_by_key(|(_, file)| file.entry.locator);
    }
    let (positions, mut files): (Vec<usize>, Vec<_>) = files.into_iter().unzip();
    let loaded = in_parallel(job, top, worth_threads, runs(top, &mut files), |run| Ok(load_run(top, run)))?;
    let mut loaded: Vec<_> = positions.into_iter().zip(loaded.into_iter().flatten()).collect();
    loaded.sort_by_key(|(position, _)| *position);
    Ok(loaded.into_iter().map(|(_, loaded)| loaded).collect())
}

/// Cuts files into tasks: runs of small ones, which often lie side by side.
fn runs<'a, 'f>(top: &dyn Source, files: &'a mut [&'f mut FileToRead]) -> Vec<&'a mut [&'f mut FileToRead]> {
    let (is_remote, capabilities) = (top.is_remote(), top.format().capabilities);
    // There, each file takes requests of its own, so none should wait behind another.
    let is_scattered = is_remote && (capabilities.is_folder || capabilities.is_database);
    let (most_files, most_bytes) = if is_remote { REMOTE_RUN } else { LOCAL_RUN };
    let joins = |file: &FileToRead| {
        file.entry.size.max(file.entry.stored_size) < most_bytes
            && file.known.is_none()
            && file.place.container.is_none()
            // A subtree may ask for its buffers in mid-run, when a local database is busy.
            && (is_remote || file.first.tiling().is_none())
    };
    let (mut count, mut bytes) = (0, 0);
    let runs = files.chunk_by_mut(|a, b| {
        let both = !is_scattered && joins(a) && joins(b);
        (count, bytes) = (count + 1, a.entry.size.saturating_add(bytes));
        let goes_on = both && count < most_files && bytes < most_bytes;
        if !goes_on {
            (count, bytes) = (0, 0);
        }
        goes_on
    });
    runs.collect()
}

fn load_run(top: &dyn Source, run: &mut [&mut FileToRead]) -> Vec<Result<Loaded>> {
    let mut loaded = Vec::with_capacity(run.len());
    if run.len() > 1 {
        let (entries, mut scratch) = (Vec::from_iter(run.iter().map(|file| file.entry.clone())), Vec::new());
        let read = top.read_stored(&entries, &mut |entry, stored| {
            let bytes = stored.and_then(|stored| entry.decode(stored, &mut scratch).in_file(top.name()));
            loaded.push(bytes.map(
                |bytes| match run.get(loaded.len()).and_then(|file| file.first.tiling()) {
                    Some(tiling) => subtree(top, entry, bytes.to_vec(), tiling),
                    None => Loaded::File(Scan::of(entry, bytes)),
                },
            ));
            Ok(())
        });
        // After a failure the rest are read one by one, which shows whose it is.
        read.ok();
    }
    let rest = &mut run[loaded.len()..];
    loaded.extend(rest.iter_mut().map(|file| load(top, file)));
    loaded
}

fn load(top: &dyn Source, wanted: &mut FileToRead) -> Result<Loaded> {
    let source = wanted.place.container.as_deref().unwrap_or(top);
    let entry = &wanted.entry;
    match wanted.first.tiling() {
        Some(tiling) => {
            require_parsable(entry)?;
            Ok(subtree(source, entry, source.read(entry)?, tiling))
        }
        None => wanted.known.take().map_or_else(|| Scan::read(source, entry), Ok).map(Loaded::File),
    }
}

fn subtree(source: &dyn Source, entry: &Entry, file: Vec<u8>, tiling: &Tiling) -> Loaded {
    let mut bytes = entry.size;
    let file = match gzip::remove_layer(file, parse_limit(entry)).and_then(SubtreeFile::parse) {
        Ok(file) => file,
        Err(error) => return Loaded::Subtree { buffers: Vec::new(), subtree: Err(error), bytes },
    };
    let subtree = file.load(tiling, |text| {
        if uri::is_inline(text) {
            return Err(Error::invalid("a subtree's buffer may not be a data URI"));
        }
        let (_, buffer) = uri::locate(&entry.key, text, |key| source.find(key))?;
        let buffer = buffer.ok_or_else(|| Error::new(ErrorKind::MissingKey, text))?;
        read_buffer(source, &buffer).inspect(|_| bytes += buffer.size)
    });
    Loaded::Subtree { buffers: file.references(), subtree, bytes }
}
