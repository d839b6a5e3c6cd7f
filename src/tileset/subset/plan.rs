//! From the selected tiles to the files of a subset: those to copy, and those to write anew.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::explicit::{self, Edit};
use super::parts::{Kept, Parts};
use super::select::{Chosen, Selection, Selector};
use super::{Filter, implicit};
use crate::base::{Context, Error, Finding, Job, Key, Result, text};
use crate::container::{Entry, Source, position, position_near, search};
use crate::formats::metadata::Schema;
use crate::storage::{Blob, Location};
use crate::tileset::subtree::Subtree;
use crate::tileset::tiles::Tiling;
use crate::tileset::uri::{self, Target};
use crate::tileset::walk::{self, Options};
use crate::tileset::{CopyPolicy, Sampling};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');

/// The files of a subset. Each key is either copied or written.
pub struct Plan {
    pub copied: Vec<Entry>,
    pub written: BTreeMap<Key, Arc<dyn Blob>>,
    /// The URI of the first absolute reference that was met, without its query, and the file that holds it.
    pub absolute: Option<(String, String)>,
}

/// Plans the subset of the tileset at `tileset.json`. It asks `source` only for files that it visits.
pub fn plan(
    source: &dyn Source,
    location: &Location,
    filter: Filter<'_>,
    sampling: Option<&Sampling>,
    job: &Job,
) -> Result<Plan> {
    let mut selector = Selector::new(source, filter, CopyPolicy::new(source, location, sampling, job), job);
    walk::walk(source, &Key::TILESET, Options { listed: false, every_placement: true }, job, &mut selector)?;
    let (selection, mut copied, CopyPolicy { mut archives, absolute, .. }) = selector.finish()?;
    if !archives.is_empty() {
        let message =
            format!("linked archives are copied whole, not cut: {}", text::some_of(archives.keys()));
        job.note(Finding::warning("archive-not-cut", message));
    }
    let mut planner = Planner {
        source,
        job,
        selection: &selection,
        files: &copied,
        is_copied: vec![false; copied.len()],
        last_found: 0,
        written: BTreeMap::new(),
        stays: HashMap::new(),
        contents: 0,
        warned_of_extension: false,
    };
    planner.tileset(&Key::TILESET).in_file(source.name())?;
    if planner.contents == 0 {
        job.note(Finding::warning("subset-empty", "no tile of the subset has any content"));
    }
    let (mut is_copied, written) = (planner.is_copied.into_iter(), planner.written);
    copied.retain(|_| is_copied.next() == Some(true));
    archives.retain(|key, _| search(&copied, key).is_none());
    if let Some(key) =
        written.keys().find(|key| archives.contains_key(*key) || search(&copied, key).is_some())
    {
        return Err(shared(key).in_file(source.name()));
    }
    copied.extend(archives.into_values());
    Ok(Plan { copied, written, absolute })
}

struct Planner<'a> {
    source: &'a dyn Source,
    job: &'a Job,
    selection: &'a Selection,
    /// Every file that the walk reached, by key, and whether each is taken as it is.
    files: &'a [Entry],
    is_copied: Vec<bool>,
    /// The place in `files` of the last content.
    last_found: usize,
    written: BTreeMap<Key, Arc<dyn Blob>>,
    /// Whether anything is left of each tileset that has been settled.
    stays: HashMap<Key, bool>,
    /// How many contents stay, not counting external tilesets.
    contents: u64,
    warned_of_extension: bool,
}

impl Planner<'_> {
    /// Plans a tileset and all below it, and says whether anything is left of it.
    ///
    /// The walk has refused cycles, and limited the depth.
    fn tileset(&mut self, key: &Key) -> Result<bool> {
        let Chosen { tiles, passes } = &self.selection.tilesets[key];
        if let Some(&stays) = self.stays.get(key).or((passes.first() != Some(&true)).then_some(&false)) {
            return Ok(stays);
        }
        let mut edits: HashMap<usize, Edit> = HashMap::new();
        let mut stays = vec![false; tiles.count()];
        for tile in (0..tiles.count()).rev().filter(|&tile| passes[tile]) {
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
                self.copy(key)?;
            } else {
                let file = self.source.stream(&self.files[self.position(key)?])?;
                self.write(key.clone(), explicit::cut(file, tiles, &stays, &edits).in_entry(key)?)?;
                self.copy_needs_of(key)?;
            }
        }
        self.stays.insert(key.clone(), stays[0]);
        Ok(stays[0])
    }

    /// Plans the tree whose root is that tile of `tileset`. Gives its new number of levels, if it has lost some.
    fn tree(&mut self, tileset: &Key, tile: usize, tiling: &Tiling) -> Result<Option<u64>> {
        let tree = &self.selection.trees[tileset][&tile];
        let mut subtrees: Vec<_> = tree.subtrees.iter().collect();
        subtrees.sort_unstable_by_key(|(_, (key, _))| key);
        for (&root, (key, old)) in subtrees {
            self.job.check()?;
            match implicit::cut(tree, root, old, tiling, |uri| self.content(tileset, uri))? {
                Some(kept) => self.write_subtree(key, old, &kept, &tree.schema).in_entry(key)?,
                None => self.copy(key)?,
            }
        }
        let levels = tree.cells.iter().map(|(cell, below)| u64::from(cell.level + below) + 1).max();
        Ok(levels.filter(|&levels| tree.is_cut && levels < tiling.available_levels()))
    }

    fn write_subtree(&mut self, key: &Key, old: &Subtree, kept: &Kept, schema: &Schema) -> Result<()> {
        let parts = Parts::read(self.source, &self.files[self.position(key)?])?;
        if !old.tiles.get(0) && !parts.json["tileMetadata"].is_null() {
            return Err(Error::invalid(
                "the tile at its root is not available, so its metadata has no row for it",
            ));
        }
        self.selection.named.get(key).into_iter().flatten().try_for_each(|named| self.copy(named))?;
        let is_gzipped = parts.is_gzipped;
        let mut extensions = parts.json["extensions"].as_object().into_iter().flatten();
        if let Some((name, _)) = extensions.find(|(name, _)| !name.starts_with("3DTILES_"))
            && !std::mem::replace(&mut self.warned_of_extension, true)
        {
            let message =
                format!("its extension {name} is kept as it is, though tiles and buffer views move");
            self.job.note(Finding::warning("subtree-extension", message).at(key));
        }
        let uri = format!("{}.bin", utf8_percent_encode(key.file_name(), ESCAPED));
        let (file, buffer) = parts.rebuild(old, kept, schema, &uri)?;
        if let Some(buffer) = buffer {
            self.write(Key::new(&format!("{key}.bin"))?, Arc::new(buffer))?;
        }
        let file: Arc<dyn Blob> = Arc::new(file);
        self.write(key.clone(), if is_gzipped { explicit::gzipped(&file)? } else { file })
    }

    /// Plans the content that `uri` names, and says whether the reference stays.
    fn content(&mut self, tileset: &Key, uri: &str) -> Result<bool> {
        match uri::locate(tileset, uri, |key| Ok(position_near(self.files, key, self.last_found)))? {
            (Target::Inside(key), Some(_)) if self.selection.tilesets.contains_key(&key) => {
                return stacker::maybe_grow(256 << 10, 4 << 20, || self.tileset(&key));
            }
            (_, Some(at)) => {
                self.last_found = at;
                if self.take(at) {
                    self.copy_needs_of(&self.files[at].key)?;
                }
            }
            _ => {}
        }
        self.contents += 1;
        Ok(true)
    }

    /// The place in `files` of one that the walk has reached.
    fn position(&self, key: &Key) -> Result<usize> {
        position(self.files, key).ok_or_else(|| self.source.missing(key))
    }

    /// Takes a file as it is, with all that it needs.
    fn copy(&mut self, key: &Key) -> Result<()> {
        if self.take(self.position(key)?) { self.copy_needs_of(key) } else { Ok(()) }
    }

    fn copy_needs_of(&mut self, key: &Key) -> Result<()> {
        let selection = self.selection;
        let needs = |key| selection.needs.get(key).into_iter().flatten();
        let mut waiting: Vec<_> = needs(key).collect();
        while let Some(key) = waiting.pop() {
            if self.take(self.position(key)?) {
                waiting.extend(needs(key));
            }
        }
        Ok(())
    }

    /// False if it has been taken before.
    fn take(&mut self, at: usize) -> bool {
        !std::mem::replace(&mut self.is_copied[at], true)
    }

    fn write(&mut self, key: Key, file: Arc<dyn Blob>) -> Result<()> {
        match self.written.insert(key.clone(), file.clone()) {
            Some(other) if other.read(0, other.size())? != file.read(0, file.size())? => Err(shared(&key)),
            _ => Ok(()),
        }
    }
}

fn shared(key: &Key) -> Error {
    Error::unsupported("several parts of the tileset use it, and the subset needs it to differ for each")
        .in_entry(key)
}
