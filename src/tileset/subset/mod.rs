//! Cutting a tileset: which tiles stay, which files they need, and the new bytes of those that list tiles.

mod explicit;
mod implicit;
mod parts;
mod select;
mod table;

use std::collections::{BTreeMap, HashMap};

use self::explicit::Edit;
use self::select::{Selection, Selector};
use super::uri::{self, Target};
use super::walk::{self, Options};
use super::{CopyPolicy, Document};
use crate::base::{Context, Error, Finding, Job, Key, Result, limits, text};
use crate::codec::{deflate, gzip};
use crate::container::{Entry, Source};
use crate::geometry::Bbox;
use crate::storage::Location;

/// Which tiles to keep.
#[derive(Clone, Copy, Debug, Default)]
pub struct Filter {
    pub bbox: Option<Bbox>,
    /// The root has depth 0.
    pub max_depth: Option<u32>,
}

/// The files of a subset. A key is in one of the two.
#[derive(Default)]
pub struct Plan {
    pub copied: BTreeMap<Key, Entry>,
    pub written: BTreeMap<Key, Vec<u8>>,
}

/// Plans the subset of the tileset at `tileset.json`. It asks `source` only for files that it visits.
pub fn plan(source: &dyn Source, location: &Location, filter: Filter, job: &Job) -> Result<Plan> {
    let mut selector = Selector::new(source, filter, CopyPolicy::new(source, location, job));
    walk::walk(source, &Key::TILESET, Options { listed: false, every_placement: true }, job, &mut selector)?;
    let (selection, archives) = selector.finish();
    if !archives.is_empty() {
        let message =
            format!("linked archives are copied whole, not cut: {}", text::some_of(archives.keys()));
        job.note(Finding::warning("archive-not-cut", message));
    }
    let plan = Plan { copied: archives, ..Plan::default() };
    let mut planner =
        Planner { source, job, selection: &selection, plan, stays: HashMap::new(), contents: 0 };
    planner.tileset(&Key::TILESET).in_file(source.name())?;
    if planner.contents == 0 {
        job.note(Finding::warning("subset-empty", "no tile of the subset has any content"));
    }
    planner.finish().in_file(source.name())
}

struct Planner<'a> {
    source: &'a dyn Source,
    job: &'a Job,
    selection: &'a Selection,
    plan: Plan,
    /// Whether anything is left of each tileset that has been settled.
    stays: HashMap<Key, bool>,
    contents: u64,
}

impl Planner<'_> {
    /// Plans a tileset and all below it, and says whether anything is left of it.
    ///
    /// The walk has refused cycles, and limited the depth.
    fn tileset(&mut self, key: &Key) -> Result<bool> {
        let kept = &self.selection.tilesets[key];
        if let Some(&stays) = self.stays.get(key).or(kept.is_empty().then_some(&false)) {
            return Ok(stays);
        }
        let file = self.source.read(&self.selection.files[key])?;
        let json = gzip::remove_layer(file.clone(), limits::DOCUMENT)?;
        let tiles = Document::parse(&json)?.tiles.unwrap_or_default();
        let mut edits: HashMap<usize, Edit> = HashMap::new();
        let mut stays = vec![false; tiles.count()];
        for &tile in kept.iter().rev() {
            self.job.check()?;
            let children = std::iter::successors(Some(tile + 1), |&child| {
                (child < tiles.end(tile)).then(|| tiles.end(child))
            });
            let has_child = children.take_while(|&child| child < tiles.end(tile)).any(|child| stays[child]);
            let mut edit = Edit::default();
            let has_content = if let Some(tiling) = tiles.tiling(tile) {
                edit.available_levels = self.tree(key, tile, tiling)?;
                true
            } else {
                for uri in tiles.contents(tile) {
                    if !self.content(key, uri)? {
                        edit.dropped.push(uri.into());
                    }
                }
                edit.dropped.len() < tiles.contents(tile).len()
            };
            // A tile that has lost all it held would only replace its parent with nothing.
            let held_nothing = tiles.end(tile) == tile + 1 && tiles.contents(tile).len() == 0;
            stays[tile] = has_child || has_content || held_nothing;
            if edit != Edit::default() {
                edits.insert(tile, edit);
            }
        }
        stays[0] |= *key == Key::TILESET;
        if stays[0] {
            if edits.is_empty() && !stays.contains(&false) {
                self.copy(key);
            } else {
                let cut = explicit::cut(&json, &tiles, &stays, &edits).in_entry(key)?;
                self.write(key.clone(), cut, gzip::is_gzip(&file))?;
                self.copy_needs_of(key);
            }
        }
        self.stays.insert(key.clone(), stays[0]);
        Ok(stays[0])
    }

    /// Plans the content that `uri` names, and says whether the reference stays.
    fn content(&mut self, tileset: &Key, uri: &str) -> Result<bool> {
        let selection = self.selection;
        match uri::locate(tileset, uri, |key| Ok(selection.files.get(key)))? {
            (Target::Inside(key), Some(_)) if selection.tilesets.contains_key(&key) => {
                return stacker::maybe_grow(256 << 10, 4 << 20, || self.tileset(&key));
            }
            (Target::Inside(key), Some(_)) => self.copy(&key),
            _ => {}
        }
        self.contents += 1;
        Ok(true)
    }

    /// Takes a file as it is, with all that it needs.
    fn copy(&mut self, key: &Key) {
        if self.plan.copied.insert(key.clone(), self.selection.files[key].clone()).is_none() {
            self.copy_needs_of(key);
        }
    }

    fn copy_needs_of(&mut self, key: &Key) {
        let needs = |key| self.selection.needs.get(key).into_iter().flatten();
        let mut waiting: Vec<_> = needs(key).collect();
        while let Some(key) = waiting.pop() {
            if self.plan.copied.insert(key.clone(), self.selection.files[key].clone()).is_none() {
                waiting.extend(needs(key));
            }
        }
    }

    fn write(&mut self, key: Key, mut bytes: Vec<u8>, gzipped: bool) -> Result<()> {
        if gzipped {
            gzip::compress(&std::mem::take(&mut bytes), deflate::DEFAULT_LEVEL, &mut bytes)?;
        }
        match self.plan.written.get(&key) {
            Some(other) if *other != bytes => Err(shared(&key)),
            _ => {
                self.plan.written.insert(key, bytes);
                Ok(())
            }
        }
    }

    fn finish(self) -> Result<Plan> {
        match self.plan.written.keys().find(|key| self.plan.copied.contains_key(*key)) {
            Some(key) => Err(shared(key)),
            None => Ok(self.plan),
        }
    }
}

fn shared(key: &Key) -> Error {
    Error::unsupported("several parts of the tileset use it, and the subset needs it to differ for each")
        .in_entry(key)
}
