//! Putting the root of each external tileset in the place of the tile that refers to it.

use super::editing::Editing;
use super::forest::{Forest, TilesetFile, externals, too_many_repeats};
use super::inline_head::merge_heads;
use super::json_text::{self, push_volume};
use super::read::too_deep;
use super::rebase::Rebase;
use super::siblings::{Above, prepend_transform, replace_root};
use super::tree::{
    Content, ERROR, External, Node, REFINE, REQUEST_VOLUME, Span, TRANSFORM, Tree, VOLUME, deeper,
};
use crate::base::{Context, Finding, Key, Result, limits};
use crate::geometry::Volume;

/// What an external root takes over or has for itself, so that nothing is lost when its referrer goes.
const TAKEN_OVER: [&str; 5] = [VOLUME, ERROR, REFINE, TRANSFORM, REQUEST_VOLUME];

/// Leaves only the top file in the forest.
pub fn inline(editing: &Editing<'_>, forest: &mut Forest) -> Result<()> {
    let size = inlined_size(&forest.files)?;
    let mut others = forest.files.split_off(1);
    let Some(top) = forest.files.first_mut().filter(|_| !others.is_empty()) else { return Ok(()) };
    merge_heads(editing, top, &mut others)?;
    editing.each(others.iter_mut().collect(), |TilesetFile { key, query, tree, .. }| {
        Rebase::new(editing.source, key, query).apply(tree).in_entry(&*key)
    })?;
    top.tree.added.reserve(size + size / 4);
    let (inliner, above) = (Inliner { editing, others: &others }, Above::root(&top.tree));
    replace_root(&mut top.tree, 0.0, |tree, root, out| {
        inliner.tile(tree, root, (above, &Key::TILESET), out)
    })?;
    top.is_changed = true;
    editing.remove(others.into_iter().map(|file| file.key));
    Ok(())
}

/// About the size of the text with every copy of every file in it.
fn inlined_size(files: &[TilesetFile]) -> Result<usize> {
    let mut sizes = vec![0usize; files.len()];
    for (number, file) in files.iter().enumerate().rev() {
        sizes[number] = externals(&file.tree).fold(file.tree.size(), |sum, it| sum.saturating_add(sizes[it]));
    }
    let once: usize = files.iter().map(|file| file.tree.size()).sum();
    if (sizes[0] - once) as u64 > limits::DOCUMENT { Err(too_many_repeats()) } else { Ok(sizes[0]) }
}

struct Inliner<'a> {
    editing: &'a Editing<'a>,
    /// All files but the top one.
    others: &'a [TilesetFile],
}

impl Inliner<'_> {
    /// Adds to `out` the tiles that stand for `tile`, which came from the file `key`.
    fn tile(
        &self,
        tree: &mut Tree,
        tile: usize,
        (above, key): (Above, &Key),
        out: &mut Vec<usize>,
    ) -> Result<()> {
        let is_file = |content: &Content| matches!(content.external, External::File(_));
        let refers = tree.contents_of(tile).iter().any(is_file);
        if above.depth >= limits::TILE_DEPTH {
            return Err(too_deep().in_entry(key));
        }
        if !refers && tree.tiles[tile].children.is_empty() {
            out.push(tile);
            return Ok(());
        }
        self.editing.job.check()?;
        let (below, mut children) = (above.below(tree, tile), Vec::new());
        let old = std::mem::take(&mut tree.tiles[tile].children);
        deeper(|| old.into_iter().try_for_each(|child| self.tile(tree, child, (below, key), &mut children)))?;
        tree.tiles[tile].children = children;
        if !refers {
            out.push(tile);
            return Ok(());
        }
        let (contents, mut roots) = (tree.contents_of(tile).to_vec(), Vec::new());
        for content in &contents {
            let External::File(number) = content.external else { continue };
            for name in tree.names(content.fields).filter(|name| !matches!(*name, "uri" | "url" | VOLUME)) {
                let message = format!("the {name} of a reference to an external tileset is left out");
                self.editing.tell(Finding::warning("inline-loss", message).at(key));
            }
            let file = &self.others[number as usize - 1];
            let (root, below) =
                (tree.graft(&file.tree)?, Above { error: above.passing_error(tree), volume: None, ..below });
            deeper(|| self.tile(tree, root, (below, &file.key), &mut roots)).in_entry(&file.key)?;
        }
        tree.tiles[tile].contents = tree.add_contents(contents.into_iter().filter(|it| !is_file(it)));
        replace_referrer(tree, tile, roots, above, out).in_entry(key)
    }
}

/// A client enters an external tileset whatever the error of its referrer, so the roots move up beside that tile.
/// It stays only if it has something of its own.
fn replace_referrer(
    tree: &mut Tree,
    tile: usize,
    roots: Vec<usize>,
    above: Above,
    out: &mut Vec<usize>,
) -> Result<()> {
    let has_contents = !tree.contents_of(tile).is_empty();
    let request_volumes =
        roots.iter().map(|&root| request_volume(tree, tile, root)).collect::<Result<Option<Vec<_>>>>()?;
    let mut lifted = Vec::new();
    match request_volumes.filter(|_| has_contents || tree.tiles[tile].children.is_empty()) {
        Some(request_volumes) => {
            for (root, request_volume) in roots.into_iter().zip(request_volumes) {
                prepend_transform(tree, root, tree.field(tile, TRANSFORM))?;
                tree.set(root, REQUEST_VOLUME, request_volume);
                tree.set(root, REFINE, tree.field(root, REFINE).or(tree.field(tile, REFINE)));
                if let Some(extras) = tree
                    .field(tile, "extras")
                    .filter(|_| !has_contents && tree.field(root, "extras").is_none())
                {
                    tree.set(root, "extras", Some(extras));
                    tree.set(tile, "extras", None);
                }
                lifted.push(root);
            }
        }
        None => {
            // An empty tile stays above the roots, for its request volume or its other children.
            let own = if has_contents { Vec::new() } else { std::mem::take(&mut tree.tiles[tile].children) };
            let fields = tree.filtered(tree.tiles[tile].fields, |name| TAKEN_OVER.contains(&name));
            let scale = tree.transform(tile)?.map_or(1.0, |it| it.largest_scale());
            let error = (above.passing_error(tree) / scale).max(tree.error(fields).unwrap_or(0.0));
            let (error, children) = (tree.add_number(error), [roots, own].concat());
            let fields = tree.with(fields, ERROR, Some(error));
            lifted.push(tree.add_tile(Node { fields, children, ..Node::default() }));
        }
    }
    let Node { fields, extensions, .. } = tree.tiles[tile];
    if has_contents
        || !tree.members(extensions).is_empty()
        || tree.names(fields).any(|it| !TAKEN_OVER.contains(&it))
    {
        out.push(tile);
    }
    out.extend(lifted);
    Ok(())
}

/// The request volume, if any, that `root` must have without its referrer. `None` if no one volume will do.
fn request_volume(tree: &mut Tree, referrer: usize, root: usize) -> Result<Option<Option<Span>>> {
    let own = tree.field(root, REQUEST_VOLUME);
    let Some(outer) = tree.field(referrer, REQUEST_VOLUME) else { return Ok(Some(own)) };
    let (shape, transform) = (json_text::lone_shape(tree.text(outer)), tree.transform(root)?);
    Ok(match (shape, transform.map(|it| it.inverted())) {
        (Some(Volume::Region(_)), _) | (_, None) => {
            own.is_none_or(|own| tree.text(own) == tree.text(outer)).then_some(Some(outer))
        }
        (Some(shape @ Volume::Box(_)), Some(Some(inverse))) if own.is_none() => {
            Some(Some(tree.add(|text| push_volume(text, &shape.transformed(&inverse)))))
        }
        _ => None,
    })
}
