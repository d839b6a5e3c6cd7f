//! What `info` adds for a container that holds a tileset.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;

use serde::Serialize;

use crate::base::{Finding, Job, Key, Result, Severity};
use crate::container::{Entry, Holds, Source, search};
use crate::engine::kinds::kinds;
use crate::tileset::uri::Target;
use crate::tileset::walk::{self, Address, Follow, Link, Tile, Unresolved, Visitor};
use crate::tileset::{self, Document, Kind, Role};

#[derive(Clone, Debug, Default, Serialize)]
pub struct TilesetInfo {
    /// The root's `asset.version`.
    pub version: Option<String>,
    /// Explicit and implicit, in this container.
    pub tiles: u64,
    /// Of the deepest tile. The root's is 0.
    pub depth: u32,
    /// West, south, east and north in degrees, if the root is georeferenced.
    pub extent: Option<[f64; 4]>,
    /// Those that any tileset JSON lists as used or required.
    pub extensions: BTreeSet<String>,
    /// By the type of every file, under its gzip layer.
    pub content: BTreeMap<&'static str, Share>,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Share {
    pub entries: u64,
    pub bytes: u64,
}

/// `None` if there is no root that can be read. Damage is a warning of the job's, and not an error.
pub fn of(source: &dyn Source, job: &Job) -> Result<Option<TilesetInfo>> {
    if source.format().capabilities.holds != Holds::Files {
        return Ok(None);
    }
    let entries = source.list(job)?;
    let roots = match search(entries, &Key::TILESET) {
        Some(root) => vec![root.key.clone()],
        None if source.is_remote() => Vec::new(),
        None => tileset::root_candidates(source, "")?,
    };
    let [root] = &roots[..] else { return Ok(None) };
    let mut counter =
        Counter { entries, kinds: kinds(source, entries, job)?, info: TilesetInfo::default(), fault: None };
    walk::walk(source, root, walk::Options { listed: true, every_placement: false }, job, &mut counter)?;
    let Counter { kinds, mut info, fault, .. } = counter;
    if let Some(fault) = fault {
        let message = format!(
            "the tileset has errors, so tiles may be uncounted; `tilecask verify` lists them, and the first is {fault}"
        );
        job.note(Finding::warning("tileset-incomplete", message));
    }
    for (entry, kind) in entries.iter().zip(kinds) {
        let share = info.content.entry(kind.name()).or_default();
        *share = Share { entries: share.entries + 1, bytes: share.bytes.saturating_add(entry.size) };
    }
    Ok((info.tiles > 0).then_some(info))
}

struct Counter<'a> {
    entries: &'a [Entry],
    kinds: Vec<Kind>,
    info: TilesetInfo,
    fault: Option<Finding>,
}

impl Visitor for Counter<'_> {
    fn tileset(&mut self, _: &Address, document: &Document) -> Result<()> {
        if self.info.tiles == 0 {
            self.info.version = document.version().map(String::from);
        }
        self.info
            .extensions
            .extend(document.extensions_used().iter().chain(document.extensions_required()).cloned());
        Ok(())
    }

    fn tile(&mut self, tile: &Tile<'_>) -> Result<bool> {
        if self.info.tiles == 0 {
            // About a millimetre.
            let round = |degrees: f64| (degrees * 1e8).round() / 1e8;
            self.info.extent =
                crate::geometry::extent(&tile.volume, tile.transform).map(|sides| sides.map(round));
        }
        self.info.tiles += 1;
        self.info.depth = self.info.depth.max(tile.depth);
        Ok(true)
    }

    fn file(&mut self, link: &Link, file: &Address, _: &Entry) -> Result<Follow> {
        let kind = self.kinds.get(self.entries.partition_point(|entry| entry.key < file.key));
        let may_be_tileset = link.referrer.is_none() || matches!(kind, Some(Kind::Json | Kind::Unknown));
        let leads_to_tiles = link.role == Role::Subtree || (link.role == Role::Content && may_be_tileset);
        Ok(if leads_to_tiles { Follow::Read } else { Follow::Skip })
    }

    fn unresolved(&mut self, link: &Link, why: &Unresolved) -> Result<()> {
        match why {
            Unresolved::Elsewhere(Target::Archive { .. }) => Ok(()),
            _ => self.finding(why.finding(link)),
        }
    }

    fn finding(&mut self, finding: Finding) -> Result<()> {
        if finding.severity == Severity::Error {
            self.fault.get_or_insert(finding);
        }
        Ok(())
    }
}
