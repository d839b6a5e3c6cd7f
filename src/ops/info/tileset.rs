//! What `info` adds for a container that holds a tileset.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;

use serde::Serialize;

use super::needs::{FileGroups, Needs};
use crate::base::{Context, Finding, Job, Key, Result, Severity};
use crate::codec::Compression;
use crate::container::{Entry, Holds, Source, search};
use crate::engine::kinds::kinds;
use crate::geometry::{footprint, is_placed};
use crate::tileset::stated_tiles::StatedTiles;
use crate::tileset::subtree::Subtree;
use crate::tileset::uri::Target;
use crate::tileset::walk::{self, Address, Anchor, Follow, Link, Tile, Unresolved, Visitor};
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
    /// Whether the root is on the Earth.
    pub placed: bool,
    /// The least and the greatest of the root's volume: above the ellipsoid if it is placed, and otherwise along Z.
    pub heights: Option<[f64; 2]>,
    pub needs: Needs,
    /// One for each depth, from the root down.
    pub levels: Vec<LevelInfo>,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct LevelInfo {
    pub depth: u32,
    pub tiles: u64,
    /// Of those tiles' contents.
    pub bytes: u64,
    pub min_geometric_error: Option<f64>,
    pub max_geometric_error: Option<f64>,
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
    let mut counter = Counter {
        entries,
        kinds: kinds(source, entries, job)?,
        info: TilesetInfo::default(),
        fault: None,
        stated: StatedTiles::new(source),
        content_depth: 0,
        groups: FileGroups::new(),
        is_grouped: vec![false; entries.len()],
    };
    walk::walk(source, root, walk::Options { listed: true, every_placement: false }, job, &mut counter)?;
    let Counter { kinds, mut info, fault, groups, .. } = counter;
    info.needs.look_into(source, &groups, job)?;
    info.needs.zstd = entries.iter().any(|entry| source.as_listed(entry).compression == Compression::Zstd);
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
    stated: StatedTiles<'a>,
    /// Of the tile whose content or subtree is the next file.
    content_depth: u32,
    groups: FileGroups<'a>,
    /// For each entry, whether it is in `groups`.
    is_grouped: Vec<bool>,
}

impl Counter<'_> {
    fn level(&mut self, depth: u32) -> &mut LevelInfo {
        let levels = &mut self.info.levels;
        levels.extend((levels.len() as u32..=depth).map(|depth| LevelInfo { depth, ..LevelInfo::default() }));
        &mut levels[depth as usize]
    }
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
            self.info.placed = is_placed(&tile.volume, tile.transform);
            let heights = footprint::heights(&tile.volume.transformed(tile.transform), self.info.placed);
            self.info.heights = heights.map(|both| both.map(|metres| (metres * 1e3).round() / 1e3));
        }
        self.info.tiles += 1;
        self.level(tile.depth).tiles += 1;
        self.info.needs.implicit_tiling |= tile.cell.is_some();
        self.info.depth = self.info.depth.max(tile.depth);
        Ok(true)
    }

    fn contents(&mut self, tile: &Anchor, _: &mut Vec<String>) -> Result<()> {
        self.info.needs.multiple_contents |= tile.content_count() > 1;
        // Damaged metadata only leaves a tile the error of its cell.
        if let Some(error) = self.stated.of(tile).unless_damaged()?.map_or(tile.geometric_error(), |it| it.1)
        {
            let level = self.level(tile.tile().depth);
            level.min_geometric_error = Some(level.min_geometric_error.map_or(error, |it| it.min(error)));
            level.max_geometric_error = Some(level.max_geometric_error.map_or(error, |it| it.max(error)));
        }
        Ok(())
    }

    fn content(&mut self, tile: &Anchor, _: &Address) -> Result<()> {
        self.content_depth = tile.tile().depth;
        Ok(())
    }

    fn subtree_file(&mut self, root: &Anchor, _: &Address) -> Result<()> {
        self.content_depth = root.tile().depth;
        self.stated.subtree_file(root).unless_damaged().map(drop)
    }

    fn subtree(&mut self, file: &Address, root: &Tile<'_>, subtree: &Subtree) -> Result<()> {
        self.stated.subtree(file, root, subtree).unless_damaged().map(drop)
    }

    fn file(&mut self, link: &Link, file: &Address, entry: &Entry) -> Result<Follow> {
        let at = self.entries.partition_point(|entry| entry.key < file.key);
        let kind = self.kinds.get(at).copied();
        if link.role == Role::Content && link.referrer.is_some() {
            let level = self.level(self.content_depth);
            level.bytes = level.bytes.saturating_add(entry.size);
            self.info
                .needs
                .tile_formats
                .extend(kind.filter(|it| it.is_tile() || *it == Kind::Glb).map(Kind::name));
        }
        if let Some(kind) = kind.filter(|kind| kind.is_tileset_content())
            && matches!(link.role, Role::Content | Role::Subtree)
            && !std::mem::replace(&mut self.is_grouped[at], true)
        {
            self.groups.entry((self.content_depth, kind)).or_default().push(&self.entries[at]);
        }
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
