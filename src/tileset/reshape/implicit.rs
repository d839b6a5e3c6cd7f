//! What the walker finds in the implicit trees of one tileset JSON.

use std::collections::{BTreeMap, HashMap};

use super::editing::Editing;
use crate::base::{Finding, Key, Result, text};
use crate::container::{Entry, Source};
use crate::tileset::subtree::{Cell, Subtree};
use crate::tileset::tiles::Tiling;
use crate::tileset::uri::{self, Target};
use crate::tileset::walk::{self, Address, Anchor, Follow, Link, Tile, Unresolved, Visitor, fail_on_error};
use crate::tileset::{Kind, Role, is_tileset_entry, read_kind};

pub struct ImplicitTree {
    pub tiling: Tiling,
    /// By the cell at its root.
    pub subtrees: HashMap<Cell, FoundSubtree>,
    pub tiles: u64,
    /// Its subtrees and their buffers.
    pub files: Vec<Key>,
    /// Whether a content is an external tileset.
    pub has_tilesets: bool,
}

pub struct FoundSubtree {
    pub key: Key,
    pub subtree: Subtree,
    /// The deepest level at which it has tiles that count, which `availableLevels` may cut short.
    pub last_level: u32,
}

/// Whether a content's name leaves it open that it is a tileset.
pub fn may_be_tileset(uri: &str) -> bool {
    const TILES: [&str; 8] = [".glb", ".b3dm", ".pnts", ".i3dm", ".cmpt", ".gltf", ".vctr", ".geom"];
    let path = uri::path_of(uri);
    !uri.is_empty() && !TILES.iter().any(|suffix| text::ends_with_ignore_case(path, suffix))
}

/// Whether a content that is not in the container is meant as a tileset.
pub fn is_named_as_tileset(uri: &str, target: &Target) -> bool {
    match target {
        Target::Archive { .. } => true,
        Target::Inline => uri[5..].starts_with("application/json"),
        _ => text::ends_with_ignore_case(uri::path_of(uri), ".json"),
    }
}

/// The trees at the tiles `roots`, which ascend, of the tileset `key`.
pub fn survey(editing: &Editing<'_>, key: &Key, roots: &[usize]) -> Result<BTreeMap<usize, ImplicitTree>> {
    let mut surveyor =
        Surveyor { source: editing.source, roots, trees: BTreeMap::new(), users: HashMap::new() };
    if !roots.is_empty() {
        walk::walk(editing.source, key, walk::Options::default(), editing.job, &mut surveyor)?;
    }
    Ok(surveyor.trees)
}

struct Surveyor<'a> {
    source: &'a dyn Source,
    roots: &'a [usize],
    trees: BTreeMap<usize, ImplicitTree>,
    /// The trees that use each subtree file.
    users: HashMap<Key, Vec<usize>>,
}

fn leads_to_tileset(source: &dyn Source, referrer: &Key, text: &str) -> Result<bool> {
    Ok(match uri::locate(referrer, text, |key| source.find(key))? {
        (_, Some(entry)) => read_kind(source, &entry)? == Kind::Json && is_tileset_entry(source, &entry)?,
        (target, None) => is_named_as_tileset(text, &target),
    })
}

impl Visitor for Surveyor<'_> {
    fn tile(&mut self, tile: &Tile<'_>) -> Result<bool> {
        Ok(tile.cell.is_none() || self.roots.binary_search(&tile.index).is_ok())
    }

    fn subtree_file(&mut self, root: &Anchor, file: &Address) -> Result<()> {
        let (index, Some(tiling)) = (root.tile().index, root.tiling()) else { return Ok(()) };
        let tree = self.trees.entry(index).or_insert_with(|| ImplicitTree {
            tiling: tiling.clone(),
            subtrees: HashMap::new(),
            tiles: 0,
            files: Vec::new(),
            has_tilesets: false,
        });
        tree.files.push(file.key.clone());
        self.users.entry(file.key.clone()).or_default().push(index);
        Ok(())
    }

    fn subtree(&mut self, file: &Address, root: &Tile<'_>, subtree: &Subtree) -> Result<()> {
        if let Some((tree, cell)) = self.trees.get_mut(&root.index).zip(root.cell) {
            let found =
                FoundSubtree { key: file.key.clone(), subtree: subtree.clone(), last_level: cell.level };
            tree.subtrees.insert(cell, found);
        }
        Ok(())
    }

    fn contents(&mut self, anchor: &Anchor, uris: &mut Vec<String>) -> Result<()> {
        let (uris, tile) = (std::mem::take(uris), anchor.tile());
        let Some((tree, cell)) = self.trees.get_mut(&tile.index).zip(tile.cell) else { return Ok(()) };
        tree.tiles += 1;
        let root = cell.ancestor((u64::from(cell.level) % tree.tiling.subtree_levels.0) as u32);
        tree.subtrees.entry(root).and_modify(|it| it.last_level = it.last_level.max(cell.level));
        for text in uris.iter().filter(|text| may_be_tileset(text)) {
            tree.has_tilesets = tree.has_tilesets || leads_to_tileset(self.source, &tile.tileset.key, text)?;
        }
        Ok(())
    }

    fn file(&mut self, link: &Link, file: &Address, _: &Entry) -> Result<Follow> {
        let users = link.referrer.as_ref().and_then(|it| self.users.get(&it.key));
        for index in users.filter(|_| link.role == Role::Buffer).into_iter().flatten() {
            self.trees.entry(*index).and_modify(|tree| tree.files.push(file.key.clone()));
        }
        Ok(if matches!(link.role, Role::Content | Role::Subtree) { Follow::Read } else { Follow::Skip })
    }

    fn unresolved(&mut self, link: &Link, why: &Unresolved) -> Result<()> {
        let finding = match why {
            _ if !matches!(link.role, Role::Subtree | Role::Buffer) => return Ok(()),
            Unresolved::Missing(_) => why.finding(link),
            Unresolved::Elsewhere(_) => {
                let message = "a subtree or its buffer must lie in the input to be read";
                Finding {
                    key: why.finding(link).key,
                    ..link.about("", Finding::error("reference-outside", message))
                }
            }
        };
        fail_on_error(finding)
    }

    /// Only a fault that hides tiles matters here. The output inherits the others.
    fn finding(&mut self, finding: Finding) -> Result<()> {
        let hides_tiles =
            ["entry-damaged", "gzip-damaged", "json-invalid", "limit-exceeded", "subtree-invalid"];
        if hides_tiles.contains(&finding.code) { fail_on_error(finding) } else { Ok(()) }
    }
}
