//! Putting several tiles in the place of one.
//!
//! Siblings with the same volume and error load together, as the contents of one tile do. An empty tile between a
//! parent and its children would add a level of detail at which nothing is drawn, so one is made only where it must be.

use super::json_text;
use super::tree::{ERROR, External, Listing, Node, Object, REFINE, Span, TRANSFORM, Tree, VOLUME, deeper};
use crate::base::Result;
use crate::geometry::Volume;

/// What a tile passes down to its children.
#[derive(Clone, Copy)]
pub struct Above {
    pub error: f64,
    /// Whether it refines by `ADD`. `None` if that is inherited from another file.
    pub adds: Option<bool>,
    pub volume: Option<Span>,
    pub depth: u32,
}

impl Above {
    /// What the tileset passes to its root.
    pub fn root(tree: &Tree) -> Self {
        Self { error: tree.error(tree.head).unwrap_or(0.0), adds: None, volume: None, depth: 0 }
    }

    pub fn below(self, tree: &Tree, tile: usize) -> Self {
        let error = tree.error(tree.tiles[tile].fields).unwrap_or(self.error);
        Self {
            error,
            adds: tree.adds(tile).or(self.adds),
            volume: tree.field(tile, VOLUME),
            depth: self.depth + 1,
        }
    }

    /// The error of an empty child that must refine whenever this tile does.
    ///
    /// The child may be farther from the camera, by up to this tile's size. Under `ADD`, clients already judge each
    /// child by its parent's error at its own distance. Under `REPLACE`, a child that stayed empty would be a hole.
    pub fn passing_error(self, tree: &Tree) -> f64 {
        let size = match self.volume.map(|volume| json_text::volume(tree.text(volume))) {
            None => 0.0,
            Some(_) if self.adds == Some(true) => 0.0,
            Some(Volume::Unknown) => 1000.0 * self.error,
            Some(volume) => volume.size(),
        };
        self.error + size / 4.0
    }
}

/// Gives `tile` the transform that `outer` spells, before its own.
pub fn prepend_transform(tree: &mut Tree, tile: usize, outer: Option<Span>) -> Result<()> {
    match (outer, tree.transform(tile)?) {
        (None, _) => {}
        (Some(_), None) => tree.set(tile, TRANSFORM, outer),
        (Some(outer), Some(own)) => {
            tree.set_transform(tile, &json_text::matrix(tree.text(outer))?.times(&own))
        }
    }
    Ok(())
}

/// Puts what `replace` makes of the root in its place, under a new root if that is several tiles.
///
/// The new root must refine whenever it is reached, so its error is at least `least_error`.
pub fn replace_root(
    tree: &mut Tree,
    least_error: f64,
    replace: impl FnOnce(&mut Tree, usize, &mut Vec<usize>) -> Result<()>,
) -> Result<()> {
    let (old, mut tiles) = (tree.root, Vec::new());
    let (fields, transform) = (tree.tiles[old].fields, tree.field(old, TRANSFORM));
    let has_refine = tree.adds(old).is_some();
    tree.set(old, TRANSFORM, None);
    replace(tree, old, &mut tiles)?;
    let scale_of = |tree: &Tree, tile| tree.transform(tile).map(|it| it.map_or(1.0, |it| it.largest_scale()));
    let mut error = tree.error(tree.head).unwrap_or(0.0);
    if let [only] = tiles[..] {
        // Clients scale the tileset's own error by its root's transform.
        let scale = scale_of(tree, only)?;
        if (scale - 1.0).abs() > 1e-9 && scale > 0.0 {
            let error = tree.add_number(error / scale);
            tree.head = tree.with(tree.head, ERROR, Some(error));
        }
        tree.root = only;
        return prepend_transform(tree, only, transform);
    }
    for &tile in &tiles {
        error = error.max(tree.error(tree.tiles[tile].fields).unwrap_or(0.0) * scale_of(tree, tile)?);
    }
    let fields = tree.filtered(fields, |name| matches!(name, VOLUME | TRANSFORM));
    tree.root = tree.add_tile(Node { fields, children: tiles, ..Node::default() });
    let (error, refine) = (tree.add_number(error.max(least_error)), tree.add_text("\"REPLACE\""));
    tree.set(tree.root, ERROR, Some(error));
    tree.set(tree.root, REFINE, has_refine.then_some(refine));
    Ok(())
}

/// Leaves each tile with at most one content, and says whether anything changed.
pub fn separate_contents(tree: &mut Tree, least_error: f64) -> Result<bool> {
    let is_plain = |it: &Node| it.contents.range().is_empty() || matches!(it.listing, Listing::Content);
    if tree.tiles.iter().all(is_plain) {
        return Ok(false);
    }
    let separate_root = |tree: &mut Tree, root, out: &mut Vec<usize>| {
        separate(tree, root, None, out);
        Ok(())
    };
    replace_root(tree, least_error, separate_root).map(|()| true)
}

fn separate(tree: &mut Tree, tile: usize, adds: Option<bool>, out: &mut Vec<usize>) {
    let (adds, mut children) = (tree.adds(tile).or(adds), Vec::new());
    let old = std::mem::take(&mut tree.tiles[tile].children);
    deeper(|| old.into_iter().for_each(|child| separate(tree, child, adds, &mut children)));
    tree.tiles[tile].listing = Listing::Content;
    let (all, has_children) = (tree.tiles[tile].contents.range(), !children.is_empty());
    let (bare, is_single) = (tree.tiles[tile].clone(), all.len() < 2);
    // A tile whose content is a tileset may have no children.
    let is_model = |tree: &Tree, at: usize| tree.contents[at].external == External::No;
    let kept = all.clone().find(|&at| is_single || !has_children || is_model(tree, at));
    tree.tiles[tile].contents = kept.map_or(Span::default(), |at| Span::new(at..at + 1));
    tree.tiles[tile].children = children;
    out.push(tile);
    for at in all.filter(|&at| Some(at) != kept) {
        let mut sibling = Node { contents: Span::new(at..at + 1), ..bare.clone() };
        if has_children && adds != Some(true) && is_model(tree, at) {
            // It must give way when the children come, so it gets an empty one to be replaced by.
            let zero = tree.add_text("0");
            let fields = tree.with(Object::default(), VOLUME, tree.field(tile, VOLUME));
            let fields = tree.with(fields, ERROR, Some(zero));
            sibling.children.push(tree.add_tile(Node { fields, ..Node::default() }));
        }
        out.push(tree.add_tile(sibling));
    }
}
