//! Which tiles, contents and child subtrees of one subtree stay in a subset.

use super::parts::{Bits, Kept, Ranks};
use super::select::Tree;
use crate::base::Result;
use crate::tileset::subtree::{Availability, Cell, Subtree, tiles_above};
use crate::tileset::tiles::Tiling;

/// What stays of the subtree `old`, or `None` if it needs no change.
///
/// `keep_content` is called with the URI of each content of a tile that stays, and says whether it stays too.
pub fn cut(
    tree: &Tree,
    root: Cell,
    old: &Subtree,
    tiling: &Tiling,
    mut keep_content: impl FnMut(&str) -> Result<bool>,
) -> Result<Option<Kept>> {
    let (axes, levels) = (tiling.axes(), tiling.subtree_levels.0 as u32);
    let none = || Bits::none_of(tiles_above(levels, axes));
    let (mut tiles, mut contents) = (none(), old.contents.iter().map(|_| none()).collect::<Vec<_>>());
    let (mut row, mut lost_content) = (vec![(root, 0u64)], false);
    for level in 0..levels {
        let mut next = Vec::new();
        for (cell, morton) in row {
            let index = tiles_above(level, axes) + morton;
            tiles.set(index);
            for ((bits, old), template) in contents.iter_mut().zip(&old.contents).zip(&tree.templates) {
                match old.get(index).then(|| keep_content(&cell.fill(template))).transpose()? {
                    Some(true) => bits.set(index),
                    Some(false) => lost_content = true,
                    None => {}
                }
            }
            let whole = tree.cells.get(&cell).copied().unwrap_or(0);
            for below in 1..=whole {
                let shift = below as usize * axes;
                let first = tiles_above(level + below, axes) + (morton << shift);
                old.tiles.ones(first..first + (1 << shift)).for_each(|index| tiles.set(index));
            }
            if whole == 0 {
                let children = (0..1 << axes).map(|child| (cell.child(child), morton << axes | child));
                next.extend(children.filter(|(cell, _)| tree.cells.contains_key(cell)));
            }
        }
        row = next;
    }
    let mut children = Bits::none_of(1 << (levels as usize * axes));
    row.into_iter().for_each(|(_, morton)| children.set(morton));
    let lost_tiles = tree.is_cut && !(is_all_of(&tiles, &old.tiles) && is_all_of(&children, &old.children));
    Ok((lost_content || lost_tiles).then_some(Kept { tiles, contents, children }))
}

/// Whether no bit is set in `old` beside those that are kept.
fn is_all_of(&Bits { count: kept, size, .. }: &Bits, old: &Availability) -> bool {
    let count = match old {
        Availability::Constant(all) => u64::from(*all) * size,
        Availability::Bits(_) => Ranks::new(old).row(size - 1) as u64 + u64::from(old.get(size - 1)),
    };
    count == kept
}
