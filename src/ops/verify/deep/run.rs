//! A deep check under way: it takes each file's bytes from whoever reads them, and hands the findings over.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::io::Read;
use std::sync::{Arc, Mutex};

use super::super::Check;
use super::examine::{Examiner, Uses};
use super::files::Origin;
use super::report::{At, Report};
use super::tileset::declarations;
use super::{enclosure, visibility};
use crate::base::{Finding, Key, Result, limits, lock};
use crate::codec::gzip;
use crate::container::{Entry, Source};
use crate::storage::Blob;
use crate::tileset::walk::{Address, Anchor};
use crate::tileset::{Kind, expansion_limit, kind_within};

pub struct Deep<'a> {
    pub(super) check: Check<'a>,
    pub(super) examiner: Examiner<'a>,
    /// Of the files in the container itself.
    pub(super) uses: HashMap<Key, Uses>,
    /// The extensions that have been named as unchecked.
    named: Mutex<HashSet<String>>,
    top: Option<Address>,
    /// The root tile, and how many contents the whole tree has.
    pub(super) tree: Option<(Anchor, usize)>,
}

impl<'a> Deep<'a> {
    pub(super) fn new(check: Check<'a>, origin: Origin<'a>, top: Option<Address>) -> Self {
        let examiner = Examiner::new(origin, top.clone());
        Self { check, examiner, uses: HashMap::new(), named: Default::default(), top, tree: None }
    }

    /// Checks a tile, a GLB or a glTF that lies in no container.
    pub fn lone_file(check: Check<'a>, blob: &Arc<dyn Blob>) -> Result<()> {
        let deep = Self::new(check, Origin::Beside(check.location), None);
        let entry = Entry::plain(Key::TILESET, blob.size(), 0);
        let bytes = Self::can_hold(&entry).then(|| blob.read_bulk(0, blob.size())).transpose()?;
        let file = Address { archive: None, key: entry.key.clone() };
        deep.take(None, deep.report(&file, None, &entry, bytes.as_deref(), &Uses::default())?);
        deep.finish();
        Ok(())
    }

    /// A remote container, with the files that have been fetched from it so far.
    pub fn kept(&self) -> Option<&'a dyn Source> {
        match self.examiner.origin {
            Origin::In(source) if source.is_remote() => Some(source),
            _ => None,
        }
    }

    /// Whether it is a content, a subtree or a tileset that the walk has reached.
    fn wants(&self, entry: &Entry) -> bool {
        self.uses.contains_key(&entry.key)
    }

    pub(super) fn can_hold(entry: &Entry) -> bool {
        entry.size <= limit(entry)
    }

    /// The bytes of a large entry, if it is wanted and can be held.
    pub fn hold(&self, entry: &Entry, stream: &mut dyn Read) -> Result<Option<Vec<u8>>> {
        if !self.wants(entry) || !Self::can_hold(entry) {
            return Ok(None);
        }
        let mut bytes = Vec::with_capacity(entry.size.min(limits::TRUSTED_SIZE) as usize);
        stream.read_to_end(&mut bytes)?;
        Ok(Some(bytes))
    }

    /// On a worker. `bytes` are absent if they could not be held.
    pub fn examine(&self, entry: &Entry, bytes: Option<&[u8]>) -> Result<Option<Box<Report>>> {
        let Some(uses) = self.uses.get(&entry.key) else { return Ok(None) };
        let report =
            self.report(&Address { archive: None, key: entry.key.clone() }, None, entry, bytes, uses)?;
        Ok((!report.findings.is_empty() || !report.unchecked.is_empty()).then(|| Box::new(report)))
    }

    pub(super) fn report(
        &self,
        file: &Address,
        origin: Option<Origin<'_>>,
        entry: &Entry,
        bytes: Option<&[u8]>,
        uses: &Uses,
    ) -> Result<Report> {
        let plain = bytes.and_then(|bytes| match gzip::is_gzip(bytes) {
            true => gzip::decompress(bytes, limit(entry)).ok().map(Cow::Owned),
            false => Some(Cow::Borrowed(bytes)),
        });
        let Some(plain) = plain else {
            let mut report = Report::default();
            report.skip(&At::TOP, "it is too large to hold, or damaged");
            return Ok(report);
        };
        let mut report = self.examiner.examine(&self.examiner.file(file, origin), &plain, uses)?;
        if !uses.tiles.is_empty()
            && is_named_as_content(&file.key)
            && kind_within(&plain) == Kind::Json
            && lock(&self.examiner.usage).contains_key(&file.to_string())
        {
            report.skip(
                &At::TOP.field("root"),
                "it is a tileset named as a tile, whose contents were not looked for",
            );
        }
        Ok(report)
    }

    /// In the order of the files, so that the findings that are listed do not depend on the threads.
    pub fn take(&self, key: Option<&str>, report: Report) {
        let (findings, mut named) = (self.check.findings, lock(&self.named));
        let unchecked = report.unchecked.into_iter().filter(|(name, _)| named.insert(name.clone())).map(
            |(name, path)| {
                Finding::note(
                    "extension-unchecked",
                    format!("we have no rules for {name}, or none for it in this place"),
                )
                .in_json(path)
            },
        );
        let all = report.findings.into_iter().chain(unchecked);
        findings.add_all(all.map(|finding| Finding { key: key.map(String::from), ..finding }));
        for (code, count) in report.counts {
            findings.omit(code, count.saturating_sub(limits::LISTED_IN_A_FILE));
        }
    }

    pub fn finish(self) {
        let reports = std::mem::take(&mut *lock(&self.examiner.leftovers.reports));
        reports.into_iter().for_each(|(key, report)| self.take(Some(&key), report));
        let Some(top) = &self.top else { return };
        self.check.findings.add_all(self.loose_root());
        for (key, report) in declarations::check(&lock(&self.examiner.usage), &top.to_string()) {
            self.take(Some(key), report);
        }
    }

    /// It is judged only if every content has been read. A lone tile has been judged with its content.
    fn loose_root(&self) -> Option<Finding> {
        let ((root, contents), held) = (self.tree.as_ref()?, lock(&self.examiner.held));
        let is_lone =
            *contents == 1 && root.content_count() == 1 && !root.has_children() && root.tiling().is_none();
        (held.contents == *contents && held.bounds.is_finite() && !is_lone).then_some(())?;
        let message = enclosure::looseness(&visibility::in_world(root), &held.bounds)?;
        Some(Finding::warning("volume-loose", message).at(root.tileset()).in_json("/root/boundingVolume"))
    }
}

fn limit(entry: &Entry) -> u64 {
    expansion_limit(entry).min(limits::DOCUMENT)
}

/// Whether its name says that it has no tiles below it.
pub fn is_named_as_content(key: &str) -> bool {
    key.ends_with(".gltf") || Kind::by_name(key).is_some_and(|kind| kind.is_tile() || kind == Kind::Glb)
}
