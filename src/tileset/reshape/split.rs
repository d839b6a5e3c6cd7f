//! Cutting a tileset JSON into external tilesets of at most so many tiles. They lie beside it, so no URI changes.

use glam::DVec3;
use serde_json::Value;

use super::editing::Editing;
use super::forest::{EXTENSION_LISTS, TilesetFile, listed};
use super::inline_head::CONTENT_GLTF;
use super::json_text::push_volume;
use super::siblings::Above;
use super::tree::{
    Content, ERROR, External, Node, Object, REFINE, REQUEST_VOLUME, TRANSFORM, Tree, VOLUME, deeper,
};
use super::write::{tile_json, tileset_json};
use crate::base::{Key, Result};
use crate::geometry::earth::RADIUS;
use crate::geometry::{Volume, enclose};
use crate::tileset::uri;

/// Up to so many children are cut off one by one. More are gathered into groups, so that no file is tiny.
const FEW: usize = 8;

/// Writes the parts. What is left of the file is for the caller to save.
pub fn split(editing: &Editing<'_>, file: &mut TilesetFile, most: usize) -> Result<()> {
    let (root, above) = (file.tree.root, Above::root(&file.tree));
    let mut splitter =
        Splitter { editing, tree: &mut file.tree, key: &file.key, most, parts: Vec::new(), number: 0 };
    splitter.tile(root, above)?;
    let Splitter { parts, tree, .. } = splitter;
    if parts.is_empty() {
        return Ok(());
    }
    // A part falls back on the top tileset's schema and groups, but not on those of another that refers to it.
    let is_top = file.key == Key::TILESET;
    let shared = tree.filtered(tree.head, |name| {
        name == "asset" || (!is_top && matches!(name, "schema" | "schemaUri" | "groups"))
    });
    let texts = editing.each(parts.iter().collect(), |part| tile_json(tree, part.root))?;
    let rest = tile_json(tree, root)? + tree.get(tree.head, "extensions").unwrap_or_default();
    let mut lists = Vec::new();
    for field in EXTENSION_LISTS {
        // An extension that the JSON never mentions is one of the contents', which any part may have.
        let is_of_contents =
            |name: &str| name == CONTENT_GLTF || !texts.iter().chain([&rest]).any(|it| it.contains(name));
        lists.push((
            field,
            Vec::from_iter(listed(tree, field)?.into_iter().map(|it| (is_of_contents(&it), it))),
        ));
    }
    let mut files = Vec::new();
    for (part, text) in parts.into_iter().zip(texts) {
        let error = tree.add_number(part.error);
        let mut head = tree.with(shared, ERROR, Some(error));
        for (field, names) in &lists {
            let used =
                names.iter().filter(|(always, name)| *always || text.contains(name)).map(|(_, it)| &**it);
            let used = Some(Vec::from_iter(used)).filter(|used| !used.is_empty());
            head = tree.with_value(head, field, &Value::from(used));
        }
        files.push((part.key, head, text));
    }
    editing.each(files, |(key, head, text)| {
        editing.write(&key, tileset_json(tree, head, &text), file.is_gzipped)
    })?;
    file.is_changed = true;
    Ok(())
}

struct NewFile {
    key: Key,
    root: usize,
    error: f64,
}

struct Splitter<'a> {
    editing: &'a Editing<'a>,
    tree: &'a mut Tree,
    key: &'a Key,
    most: usize,
    parts: Vec<NewFile>,
    /// The last one in a part's name.
    number: usize,
}

/// A child, and how many tiles it brings into its parent's file.
#[derive(Clone, Copy)]
struct Branch {
    tile: usize,
    count: usize,
}

/// A branch that is to be grouped, with its place among its siblings and its volume in their parent's frame.
struct Located {
    branch: Branch,
    order: usize,
    volume: Volume,
}

fn total(branches: impl IntoIterator<Item = Branch>) -> usize {
    branches.into_iter().map(|branch| branch.count).sum()
}

impl Splitter<'_> {
    /// Cuts from the leaves upwards, until the tile and what stays below it fit into a file.
    fn tile(&mut self, tile: usize, above: Above) -> Result<Branch> {
        let children = std::mem::take(&mut self.tree.tiles[tile].children);
        if children.is_empty() {
            return Ok(Branch { tile, count: 1 });
        }
        self.editing.job.check()?;
        let below = above.below(self.tree, tile);
        let mut branches =
            deeper(|| children.into_iter().map(|it| self.tile(it, below)).collect::<Result<Vec<_>>>())?;
        while total(branches.iter().copied()) >= self.most {
            let is_few = branches.len() <= FEW;
            match branches.iter_mut().max_by_key(|it| it.count).filter(|it| is_few && it.count > 1) {
                Some(largest) => *largest = self.cut(largest.tile, below)?,
                None => {
                    let mut located = self.locate(std::mem::take(&mut branches))?;
                    self.group(&mut located, below, &mut branches)?;
                }
            }
        }
        self.tree.tiles[tile].children = branches.iter().map(|branch| branch.tile).collect();
        Ok(Branch { tile, count: 1 + total(branches) })
    }

    fn locate(&self, branches: Vec<Branch>) -> Result<Vec<Located>> {
        let located = branches.into_iter().enumerate().map(|(order, branch)| {
            let (volume, transform) = (self.tree.volume(branch.tile), self.tree.transform(branch.tile)?);
            Ok(Located { branch, order, volume: transform.map_or(volume, |it| volume.transformed(&it)) })
        });
        located.collect()
    }

    /// Divides the branches along their longest side until each share fits into a file, under a new root.
    fn group(&mut self, all: &mut [Located], parent: Above, out: &mut Vec<Branch>) -> Result<()> {
        let shares = total(all.iter().map(|it| it.branch)).div_ceil(self.most - 1);
        if let [Located { branch, .. }] = all {
            out.push(if branch.count > 1 { self.cut(branch.tile, parent)? } else { *branch });
        } else if shares > 1 {
            let centres = all.iter().map(|it| centre(&it.volume));
            let (least, most) = centres.fold((DVec3::MAX, DVec3::MIN), |(a, b), it| (a.min(it), b.max(it)));
            let (axis, middle) = ((most - least).max_position(), (all.len() * (shares / 2) / shares).max(1));
            let along = |it: &Located| centre(&it.volume)[axis];
            all.select_nth_unstable_by(middle, |a, b| {
                along(a).total_cmp(&along(b)).then(a.order.cmp(&b.order))
            });
            let (first, second) = all.split_at_mut(middle);
            self.group(first, parent, out)?;
            self.group(second, parent, out)?;
        } else {
            all.sort_unstable_by_key(|it| it.order);
            let volume = around(all).map(|it| self.tree.add(|text| push_volume(text, &it))).or(parent.volume);
            let fields = self.tree.with(Object::default(), VOLUME, volume);
            let children = all.iter().map(|it| it.branch.tile).collect();
            let root = self.tree.add_tile(Node { fields, children, ..Node::default() });
            // The tile that refers to it may have no larger an error than its parent.
            let errors = [parent.error, parent.passing_error(self.tree)].map(|it| self.tree.add_number(it));
            self.tree.set(root, ERROR, Some(errors[0]));
            out.push(self.cut(root, parent)?);
            self.tree.set(root, ERROR, Some(errors[1]));
        }
        Ok(())
    }

    /// Makes a tile the root of a new file, and gives the tile that refers to it. That one takes the transform.
    fn cut(&mut self, root: usize, parent: Above) -> Result<Branch> {
        let key = self.free_key()?;
        let tree = &mut *self.tree;
        let own = tree.tiles[root].fields;
        let fields = tree.filtered(own, |name| matches!(name, VOLUME | REQUEST_VOLUME | ERROR | TRANSFORM));
        let content = tree.with_value(Object::default(), "uri", &uri::encode(key.file_name()).into());
        let contents = tree.add_contents([Content { fields: content, external: External::Elsewhere }]);
        tree.set(root, TRANSFORM, None);
        if let (None, Some(adds)) = (tree.adds(root), parent.adds) {
            let refine = tree.add_text(if adds { "\"ADD\"" } else { "\"REPLACE\"" });
            tree.set(root, REFINE, Some(refine));
        }
        let error = parent.passing_error(tree).max(tree.error(own).unwrap_or(0.0));
        self.parts.push(NewFile { key, root, error });
        Ok(Branch { tile: tree.add_tile(Node { fields, contents, ..Node::default() }), count: 1 })
    }

    fn free_key(&mut self) -> Result<Key> {
        let stem = self.key.strip_suffix(".json").unwrap_or(self.key);
        loop {
            self.number += 1;
            let key = Key::new(&format!("{stem}-{}.json", self.number))?;
            if self.editing.source.find(&key)?.is_none() {
                return Ok(key);
            }
        }
    }
}

/// Roughly in metres, and only for comparing with others of its kind.
fn centre(volume: &Volume) -> DVec3 {
    match *volume {
        Volume::Region([west, south, _, north, low, high]) => {
            DVec3::new(west * RADIUS, south.midpoint(north) * RADIUS, low.midpoint(high))
        }
        Volume::Box([x, y, z, ..]) | Volume::Sphere([x, y, z, _]) => DVec3::new(x, y, z),
        Volume::Unknown => DVec3::ZERO,
    }
}

/// `None` unless all are regions, or all are boxes and spheres.
fn around(all: &[Located]) -> Option<Volume> {
    let mut volumes = all.iter().map(|it| it.volume);
    if volumes.clone().all(|it| matches!(it, Volume::Box(_) | Volume::Sphere(_))) {
        return Some(enclose(&volumes.collect::<Vec<_>>()));
    }
    let first = volumes.next()?;
    volumes.try_fold(first, |both, next| match (both, next) {
        // Most regions are far from the antimeridian, and need no search for the shortest arc.
        (Volume::Region(a), Volume::Region(b))
            if a[0] <= a[2] && b[0] <= b[2] && (a[0] - b[0]).abs() < 1.0 =>
        {
            let side = |at: usize| if matches!(at, 0 | 1 | 4) { a[at].min(b[at]) } else { a[at].max(b[at]) };
            Some(Volume::Region(std::array::from_fn(side)))
        }
        (Volume::Region(_), Volume::Region(_)) => Some(enclose(&[both, next])),
        _ => None,
    })
}
