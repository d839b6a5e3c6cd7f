//! An entry that has been found and checked, and its bytes in each form that a client may take.

use std::fmt::Debug;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::ops::Range;

use axum::body::Body;
use bytes::Bytes;
use flate2::CrcReader;

use super::archive::Edition;
use super::check_cache::{self, Verdict};
use super::site::{Place, Site};
use super::{adapt, aside, body, pool};
use crate::base::limits::{self, KIB, MIB};
use crate::base::{Context, Error, Key, Result};
use crate::codec::{Checked, Compression, gzip};
use crate::container::{Entry, Stream};
use crate::tileset::Kind;

/// A local entry up to this size is read whole, on the worker. A larger one is streamed.
const HELD: u64 = MIB;
/// A worker decodes this much in well under a millisecond.
const QUICKLY_DECODED: u64 = 256 * KIB;
const GZIP_FRAME: u64 = gzip::HEADER.len() as u64 + 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coding {
    Identity,
    Gzip,
    Zstd,
}

pub struct Item<'a> {
    site: &'a Site,
    edition: &'a Edition,
    pub tag: u64,
    pub verdict: Verdict,
    /// The stored bytes, if checking has just read them.
    stored: Option<Bytes>,
}

impl<'a> Item<'a> {
    pub fn find(site: &'a Site, place: &'a Place) -> Result<Option<Self>> {
        let Some(item) = Self::checked(site, place)? else { return Ok(None) };
        if place.bare.is_none() && !item.verdict.names_archives {
            return Ok(Some(item));
        }
        aside(true, || item.adapted(place.bare.as_ref())).map(Some)
    }

    fn checked(site: &'a Site, Place { edition, key, .. }: &'a Place) -> Result<Option<Self>> {
        let (tag, source) = (edition.tag(key.as_bytes()), &edition.source);
        if let Some(verdict) = site.verdicts.get(tag).transpose()?.filter(|known| known.entry.key == *key) {
            return Ok(Some(Self { site, edition, tag, verdict, stored: None }));
        }
        let found = match source.is_remote() {
            true => aside(true, || source.fetch(key))?,
            false => source.find(key)?.map(|entry| (entry, None)),
        };
        let Some((entry, fetched)) = found else { return Ok(None) };
        let stored = match fetched {
            Some(stored) => Some(stored.into()),
            None if is_held(edition, &entry) => Some(read_stored(edition, &entry)?),
            None => None,
        };
        let check_and_keep = || {
            let verdict = check(site, edition, &entry, stored.as_deref());
            site.verdicts.keep(tag, &verdict);
            verdict
        };
        let verdict = if is_slow_to_check(&entry, stored.as_deref()) {
            // Another request may have finished it since this one looked.
            let known =
                || site.verdicts.get(tag).filter(|it| !it.as_ref().is_ok_and(|it| it.entry.key != *key));
            aside(true, || site.inspections.get(tag, false, || known().unwrap_or_else(check_and_keep)))
        } else {
            check_and_keep()
        };
        Ok(Some(Self { site, edition, tag, verdict: verdict?, stored }))
    }

    /// The tileset as a client can follow it, if that differs. `bare` is as in `Place`.
    fn adapted(self, bare: Option<&Key>) -> Result<Self> {
        let (Self { site, edition, .. }, entry) = (&self, &self.verdict.entry);
        let prefix = |uri: &str| adapt::prefix_at(bare?, uri, |other| site.has_archive(other));
        let document = edition.source.read_document(entry)?;
        // What is not JSON after all is the client's to complain of.
        let Some(text) = adapt::adapt(&document, prefix).ok().filter(|text| text.as_bytes() != document)
        else {
            return Ok(self);
        };
        let verdict = Verdict::plain(Entry::plain(entry.key.clone(), text.len() as u64, 0), Kind::Json);
        Ok(Self { tag: edition.tag(text.as_bytes()), verdict, stored: Some(text.into()), ..self })
    }

    /// The coding that needs no work, if the entry lies in one.
    pub fn ready_coding(&self) -> Option<Coding> {
        let Verdict { entry, can_pass, has_gzip_layer, .. } = &self.verdict;
        let is_zstd = !has_gzip_layer && entry.compression == Compression::Zstd;
        can_pass.then_some(if is_zstd { Coding::Zstd } else { Coding::Gzip })
    }

    pub fn length(&self, coding: Coding) -> u64 {
        let entry = &self.verdict.entry;
        match coding {
            Coding::Identity => self.verdict.plain_size,
            Coding::Gzip if self.verdict.has_gzip_layer => entry.size,
            Coding::Gzip => entry.stored_size + GZIP_FRAME,
            Coding::Zstd => entry.stored_size,
        }
    }

    /// Whether the stored bytes are just what that coding sends.
    fn is_stored_as(&self, coding: Coding) -> bool {
        let is_stored = self.verdict.entry.compression == Compression::Store;
        coding == Coding::Zstd || (is_stored && self.verdict.has_gzip_layer == (coding == Coding::Gzip))
    }

    /// A range of the entry in `Identity` or its `ready_coding`.
    pub fn body(mut self, coding: Coding, range: Range<u64>) -> Result<Body> {
        let (edition, entry, length) = (self.edition, self.verdict.entry.clone(), range.end - range.start);
        let held = self.held()?;
        if let Some(held) = held.as_ref().filter(|_| self.is_stored_as(coding)) {
            return Ok(held.slice(range.start as usize..range.end as usize).into());
        }
        let is_quick = held.is_some() && range.end.max(entry.size) <= QUICKLY_DECODED;
        let is_wrapped = coding == Coding::Gzip && !self.verdict.has_gzip_layer;
        if let Some(held) = held.as_ref().filter(|_| is_wrapped) {
            return Ok([&gzip::HEADER, &held[..], &trailer(&entry)].concat().into());
        }
        let body = aside(!is_quick, || {
            // Bytes in memory need no watching for a writer.
            let watched = edition.location.as_path().filter(|_| held.is_none());
            let stream = self.stream(held, coding, range.start)?;
            if length > HELD {
                return body::streamed(stream, length, watched, self.on_failure());
            }
            Ok(pool::read(stream, length as usize)?.into())
        });
        body.in_entry(&entry.key).in_file(edition.source.name())
    }

    /// For a response that fails once it has begun. The next request judges the entry afresh.
    fn on_failure(&self) -> impl Fn(&Error) + Send + use<> {
        let (log, verdicts, tag) = (self.site.log.clone(), self.site.verdicts.clone(), self.tag);
        let (file, key) = (self.edition.source.name().to_string(), self.verdict.entry.key.clone());
        move |error| {
            verdicts.forget(tag);
            log.write(&format!("error: response cut short: {}", error.clone().in_entry(&key).in_file(&file)));
        }
    }

    /// The stored bytes, if they are few.
    fn held(&mut self) -> Result<Option<Bytes>> {
        let entry = &self.verdict.entry;
        if self.stored.is_some() || !is_held(self.edition, entry) {
            return Ok(self.stored.take());
        }
        let stored = read_stored(self.edition, entry)?;
        if self.verdict.stored_crc != Some(crc32fast::hash(&stored)) {
            // The headers were chosen for other bytes. The next request judges these afresh.
            self.site.verdicts.forget(self.tag);
            let cause = "damaged: its bytes have changed since they were checked";
            return Err(Error::invalid(cause).in_entry(&entry.key).in_file(self.edition.source.name()));
        }
        Ok(Some(stored))
    }

    fn stream(&self, held: Option<Bytes>, coding: Coding, start: u64) -> Result<Stream> {
        let (entry, source) = (&self.verdict.entry, &self.edition.source);
        let stored: Stream = match held {
            Some(held) => Box::new(Cursor::new(held)),
            None if start > 0 && self.is_stored_as(coding) => return source.stream_stored_from(entry, start),
            None => {
                let (stored, crc) = (source.stream_stored(entry)?, self.verdict.stored_crc);
                Box::new(Checked::new(
                    Compression::Store,
                    stored,
                    entry.stored_size,
                    crc.filter(|_| crc != entry.crc32),
                )?)
            }
        };
        let file = |stored| Checked::new(entry.compression, stored, entry.size, entry.crc32);
        let mut stream: Stream = match (coding, self.verdict.has_gzip_layer) {
            (Coding::Zstd, _) => stored,
            (Coding::Gzip, false) => {
                Box::new(Cursor::new(gzip::HEADER).chain(stored).chain(Cursor::new(trailer(entry))))
            }
            (Coding::Identity, true) => Box::new(gzip::Decoder::new(file(stored)?, limits::GUNZIPPED)),
            (Coding::Gzip, true) | (Coding::Identity, false) => Box::new(file(stored)?),
        };
        io::copy(&mut stream.by_ref().take(start), &mut io::sink())?;
        Ok(stream)
    }
}

fn trailer(entry: &Entry) -> [u8; 8] {
    gzip::trailer(entry.crc32.unwrap_or_default(), entry.size)
}

fn is_held(edition: &Edition, entry: &Entry) -> bool {
    if edition.source.is_remote() { !entry.is_large() } else { entry.stored_size <= HELD }
}

fn read_stored(edition: &Edition, entry: &Entry) -> Result<Bytes> {
    let (source, mut bytes) = (&edition.source, Bytes::new());
    // A stream reads straight into our buffer, but would cost a request more, or a package a copy more.
    if !source.is_remote() && !source.format().capabilities.is_database {
        let read = |stream| Ok(pool::read(stream, entry.stored_size as usize)?);
        return source.stream_stored(entry).and_then(read).in_entry(&entry.key).in_file(source.name());
    }
    let mut keep = |_: &Entry, stored: Result<&[u8]>| {
        bytes = Bytes::copy_from_slice(stored?);
        Ok(())
    };
    aside(source.is_remote(), || source.read_stored(std::slice::from_ref(entry), &mut keep))?;
    Ok(bytes)
}

fn is_slow_to_check(entry: &Entry, stored: Option<&[u8]>) -> bool {
    stored.is_none_or(|stored| match entry.compression {
        // A gzip layer does not say how far it expands.
        Compression::Store => gzip::is_gzip(stored),
        _ => entry.size > QUICKLY_DECODED,
    })
}

fn check(site: &Site, edition: &Edition, entry: &Entry, stored: Option<&[u8]>) -> Result<Verdict> {
    let (source, job) = (&edition.source, &site.job);
    let is_loose = source.format().capabilities.is_folder;
    let inspect = || match stored {
        Some(stored) => {
            let verdict = check_cache::inspect(entry, stored, is_loose, job)?;
            Ok(Verdict { stored_crc: Some(crc32fast::hash(stored)), ..verdict })
        }
        None => {
            let mut stored =
                BufReader::with_capacity(body::PIECE, CrcReader::new(source.stream_stored(entry)?));
            let verdict = check_cache::inspect(entry, &mut stored, is_loose, job)?;
            let stored_crc = stored.fill_buf()?.is_empty().then(|| stored.get_ref().crc().sum());
            Ok::<_, Error>(Verdict { stored_crc, ..verdict })
        }
    };
    inspect().in_entry(&entry.key).in_file(source.name())
}
