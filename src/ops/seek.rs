//! Reading one entry from any place in it, at the cost of only those bytes where it is stored.

use std::io::{self, Read};
use std::sync::Arc;

use super::cat::cat;
use crate::base::{Context, Error, Result, limits, waiting};
use crate::codec::gzip;
use crate::container::{Entry, Source, Stream};

/// Reads that stay this near the start are taken for a look at a header, and do not start the check.
const HEADER: u64 = 64 * limits::KIB;

/// How much is skipped between two looks for Ctrl-C.
const SKIP: u64 = 8 * limits::MIB;

/// An entry that is read at any position.
///
/// One checked stream goes through it in order. In a stored entry, reads elsewhere go round that stream, and
/// it catches up when one of them reaches the end.
pub struct Seeker {
    source: Arc<dyn Source>,
    entry: Entry,
    /// Whether there is a gzip layer to remove, or may be.
    decode: bool,
    is_seekable: bool,
    /// Unknown until a gzip layer has been read through.
    size: Option<u64>,
    /// Whether there is a CRC or a hash that has not been compared yet.
    owes_check: bool,
    checked: Option<Run>,
    unchecked: Option<Run>,
}

/// A stream that has given the bytes from `start` to `at`, and can go on to `end`.
struct Run {
    stream: Stream,
    start: u64,
    at: u64,
    end: u64,
}

impl Seeker {
    /// `has_hashes` says that the source itself checks what is read to its end, CRC or not.
    pub fn open(source: Arc<dyn Source>, name: &str, decode: bool, has_hashes: bool) -> Result<Self> {
        let entry = source.entry(name)?;
        let listed = source.as_listed(&entry);
        let mut seeker = Self {
            size: Some(entry.size),
            is_seekable: listed.is_seekable(),
            owes_check: has_hashes || listed.crc32.is_some(),
            source,
            entry,
            decode: false,
            checked: None,
            unchecked: None,
        };
        if decode && (!seeker.is_seekable || seeker.is_gzipped()?) {
            (seeker.decode, seeker.is_seekable, seeker.size) = (true, false, None);
        }
        Ok(seeker)
    }

    fn is_gzipped(&mut self) -> Result<bool> {
        let mut head = Vec::new();
        self.read_range(0, 3, 3, &mut head)?;
        Ok(gzip::is_gzip(&head))
    }

    pub fn is_remote(&self) -> bool {
        self.source.is_remote()
    }

    /// It costs nothing, unless there is a gzip layer to remove.
    pub fn size(&mut self) -> Result<u64> {
        if self.size.is_none() {
            self.read_checked(u64::MAX, 0, &mut Vec::new())?;
        }
        Ok(self.size.unwrap_or_default())
    }

    /// Adds up to `most` bytes from `at` to `out`, of the `wanted` that the caller means to read from there.
    ///
    /// A read that reaches the end checks the whole entry.
    pub fn read(&mut self, at: u64, wanted: u64, most: u64, out: &mut Vec<u8>) -> Result<()> {
        let stop = at.saturating_add(wanted);
        let has_only_read_header = self.unchecked.as_ref().is_some_and(|run| run.start == 0 && run.at == at);
        let is_in_order = match &self.checked {
            Some(run) => run.at == at,
            None => (at == 0 || has_only_read_header) && (stop > HEADER || stop >= self.entry.size),
        };
        if !self.is_seekable || (self.owes_check && is_in_order) {
            return self.read_checked(at, most, out);
        }
        if self.owes_check && at.saturating_add(most) >= self.entry.size {
            self.read_checked(u64::MAX, 0, &mut Vec::new())?;
        }
        self.read_range(at, wanted, most, out)
    }

    /// How much of `wanted` a buffer should take from `at`: the last byte, and the catching up that it
    /// costs, wait until they are asked for on their own.
    pub fn worth_buffering(&self, at: u64, wanted: u64) -> u64 {
        let is_behind = at > self.checked.as_ref().map_or(HEADER, |run| run.at);
        match self.entry.size.saturating_sub(at) {
            left @ 2.. if self.is_seekable && self.owes_check && is_behind => wanted.min(left - 1),
            _ => wanted,
        }
    }

    /// `read`, with no check of a stored entry.
    pub fn read_range(&mut self, at: u64, wanted: u64, most: u64, out: &mut Vec<u8>) -> Result<()> {
        if !self.is_seekable {
            return self.read_checked(at, most, out);
        }
        self.read_unchecked(at, wanted, most, out).in_entry(&self.entry.key).in_file(self.source.name())
    }

    fn read_unchecked(&mut self, mut at: u64, wanted: u64, most: u64, out: &mut Vec<u8>) -> Result<()> {
        let (size, goal) = (self.entry.size, at.saturating_add(wanted));
        let stop = at.saturating_add(most).min(size);
        while at < stop {
            // A stream that fails is at an unknown place, so it is only put back afterwards.
            let mut run = match self.unchecked.take().filter(|run| run.at == at) {
                Some(run) if at < run.end => run,
                spent => {
                    // A remote stream reads ahead as far as the entry that it is given goes. So that ends
                    // where the read does, or at twice what has been read in a row.
                    let start = spent.map_or(at, |run| run.start);
                    let end = match self.source.is_remote() {
                        true => goal.max(at.saturating_add(at - start)).min(size),
                        false => size,
                    };
                    let part = Entry { stored_size: end, ..self.entry.clone() };
                    Run { stream: self.source.stream_stored_from(&part, at)?, start, at, end }
                }
            };
            let count = stop.min(run.end) - at;
            if (run.stream.by_ref().take(count).read_to_end(out)? as u64) < count {
                return Err(Error::io("the file was truncated while it was open"));
            }
            at += count;
            self.unchecked = Some(Run { at, ..run });
        }
        Ok(())
    }

    fn read_checked(&mut self, at: u64, most: u64, out: &mut Vec<u8>) -> Result<()> {
        let mut run = match self.checked.take().filter(|run| run.at <= at) {
            Some(run) => run,
            None if self.is_seekable => Run::whole(self.source.stream(&self.entry)?),
            None => Run::whole(cat(&*self.source, &self.entry.key, self.decode)?),
        };
        while run.at < at.min(run.end) {
            let step = SKIP.min(at - run.at);
            let count = io::copy(&mut run.stream.by_ref().take(step), &mut io::sink())?;
            run.advance(count, step);
            waiting::check()?;
        }
        let count = run.stream.by_ref().take(most).read_to_end(out)?;
        run.advance(count as u64, most);
        if run.at == run.end || Some(run.at) == self.size {
            (self.size, self.owes_check) = (Some(run.at), false);
        }
        self.checked = Some(run);
        Ok(())
    }
}

impl Run {
    fn whole(stream: Stream) -> Self {
        Self { stream, start: 0, at: 0, end: u64::MAX }
    }

    fn advance(&mut self, count: u64, asked: u64) {
        self.at += count;
        if count < asked {
            self.end = self.at;
        }
    }
}
