//! Where a subtree's availability contradicts itself or its tileset, so that clients lose tiles.

use super::place::Anchor;
use super::state::Walker;
use super::{Address, Link};
use crate::base::{Finding, Result};
use crate::tileset::subtree::{Availability, Cell, Subtree, tiles_above};
use crate::tileset::tiles::Tiling;
use crate::tileset::uri;

/// A subtree in its tree. A node is a tile or a child subtree, given by its level within it and its Morton index.
struct Nodes<'a> {
    subtree: &'a Subtree,
    root: &'a Anchor,
    tiling: &'a Tiling,
    levels: u32,
    axes: usize,
}

impl Nodes<'_> {
    /// Clients take the root as available, whatever its bit says.
    fn has_tile(&self, level: u32, morton: u64) -> bool {
        level == 0 || self.subtree.tiles.get(tiles_above(level, self.axes) + morton)
    }

    /// The nodes that an availability of tiles or contents has, from this level down.
    fn set_in<'b>(&self, bits: &'b Availability, level: u32) -> impl Iterator<Item = (u32, u64)> + use<'b> {
        let axes = self.axes;
        (level..self.levels).flat_map(move |level| {
            let first = tiles_above(level, axes);
            bits.ones(first..tiles_above(level + 1, axes)).map(move |index| (level, index - first))
        })
    }

    fn cell(&self, (level, morton): (u32, u64)) -> Cell {
        let steps = (0..level as usize).rev().map(|up| morton >> (up * self.axes) & ((1 << self.axes) - 1));
        steps.fold(self.root.cell.unwrap_or_default(), Cell::child)
    }

    fn contents(&self) -> impl Iterator<Item = (&str, &Availability)> {
        self.root.tileset.tiles.contents(self.root.index).zip(&self.subtree.contents)
    }

    fn child_count(&self) -> u64 {
        1 << (self.levels as usize * self.axes)
    }

    /// The URI of the first child subtree whose parent tile is available, or of the first whose parent is not.
    fn first_child(&self, has_parent: bool) -> Option<String> {
        let Subtree { tiles, children, .. } = self.subtree;
        let last = self.levels - 1;
        let morton = match children {
            Availability::Constant(true) if has_parent => self.set_in(tiles, last).next()?.1 << self.axes,
            // A constant says nothing of the places where no tile is.
            Availability::Constant(_) => return None,
            Availability::Bits(_) => children
                .ones(0..self.child_count())
                .find(|morton| self.has_tile(last, morton >> self.axes) == has_parent)?,
        };
        Some(self.cell((self.levels, morton)).fill(self.tiling.subtrees()))
    }

    /// Likewise for each template, the first content from this level down with or without its tile.
    fn first_contents(&self, level: u32, has_tile: bool) -> impl Iterator<Item = String> {
        self.contents().filter_map(move |(template, bits)| {
            let node = match bits {
                Availability::Constant(true) if has_tile => self.set_in(&self.subtree.tiles, level).next(),
                Availability::Constant(_) => None,
                Availability::Bits(_) => {
                    self.set_in(bits, level).find(|&(level, morton)| self.has_tile(level, morton) == has_tile)
                }
            };
            Some(self.cell(node?).fill(template))
        })
    }

    /// The faults that show in the subtree alone.
    fn findings(&self) -> Vec<Finding> {
        let (Subtree { tiles, contents, children }, mut found) = (self.subtree, Vec::new());
        if matches!(tiles, Availability::Bits(_))
            && let Some(node) = self.set_in(tiles, 1).find(|it| !self.has_tile(it.0 - 1, it.1 >> self.axes))
        {
            let Cell { level, at } = self.cell(node);
            let tile = format!("{:?} of level {level}", &at[..self.axes]);
            let message = format!(
                "tile {tile} is available and its parent is not, so clients refuse it; export it again"
            );
            found.push(Finding::error("subtree-invalid", message));
        }
        let of_tiles = contents.iter().chain([tiles]).map(|bits| (bits, tiles_above(self.levels, self.axes)));
        let mut all = of_tiles.chain([(children, self.child_count())]);
        if all.any(
            |(it, count)| matches!(it, Availability::Bits(bytes) if bytes.len() as u64 > count.div_ceil(8)),
        ) {
            let message = "a bitstream's buffer view is longer than its bits need, which CesiumJS refuses; \
                leave the padding out of its byteLength";
            found.push(Finding::error("bitstream-length", message));
        }
        if contents.iter().skip(self.contents().count()).any(|bits| *bits != Availability::Constant(false)) {
            let message = "it makes more contents available than its tile has URIs for; add their templates";
            found.push(Finding::warning("availability-hidden", message));
        }
        found
    }
}

impl Walker<'_> {
    /// Reports a subtree's faults, and says how many levels to walk from its root down.
    pub(super) fn check_availability(
        &mut self,
        (link, file): (&Link, &Address),
        root: &Anchor,
        tiling: &Tiling,
        subtree: &Subtree,
    ) -> Result<u64> {
        let nodes =
            Nodes { subtree, root, tiling, levels: tiling.subtree_levels.0 as u32, axes: tiling.axes() };
        let mut findings = nodes.findings();
        // Stray bits are harmless, so these count only if the file that they stand for is there.
        if let Some(uri) =
            self.first_existing(root, nodes.first_contents(1, false).chain(nodes.first_child(false)))?
        {
            let message =
                format!("no client reaches '{uri}', since the tile that leads to it is not available");
            findings.push(Finding::error("availability-hidden", message + "; export it again"));
        }
        findings.into_iter().try_for_each(|finding| self.visitor.finding(link.about(file, finding)))?;

        let levels = tiling.available_levels().saturating_sub(root.cell.unwrap_or_default().level.into());
        if levels > nodes.levels.into() {
            return Ok(levels);
        }
        // CesiumJS goes by the subtrees alone, so files past `availableLevels` are part of the tileset.
        let deeper = nodes.first_contents(levels as u32, true).chain(nodes.first_child(true));
        if levels > 0 && self.first_existing(root, deeper)?.is_none() {
            return Ok(levels);
        }
        let message =
            "an implicit tree goes deeper than its availableLevels, where some clients stop; raise it";
        self.visitor
            .finding(Finding::warning("available-levels", message).at(&root.tileset.place.address))?;
        Ok(u64::MAX)
    }

    /// The first of these URIs, from the templates of `root`, that leads to a file.
    fn first_existing(&self, root: &Anchor, uris: impl Iterator<Item = String>) -> Result<Option<String>> {
        let place = &root.tileset.place;
        let source = place.container.as_deref().unwrap_or(self.source);
        for text in uris {
            if uri::locate(&place.address.key, &text, |key| source.find(key))?.1.is_some() {
                return Ok(Some(uri::path_of(&text).into()));
            }
        }
        Ok(None)
    }
}
