//! Cutting an implicit tree, one subtree at a time.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

use super::Planner;
use super::parts::{Bits, Kept, Parts, Ranks};
use super::select::Tree;
use super::table::Column;
use crate::base::{Context, Error, Finding, Key, Result};
use crate::container::{Entry, Source};
use crate::geometry::Volume;
use crate::tileset::subtree::{Availability, Cell, Subtree, tiles_above};
use crate::tileset::tiles::Tiling;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');
const VOLUMES: [&str; 3] = ["TILE_BOUNDING_BOX", "TILE_BOUNDING_REGION", "TILE_BOUNDING_SPHERE"];

/// The cell so many levels above.
pub fn ancestor(cell: Cell, levels: u32) -> Cell {
    Cell { level: cell.level - levels, at: cell.at.map(|at| at >> levels) }
}

impl Planner<'_> {
    /// Plans the tree whose root is that tile of `tileset`. Gives its new number of levels, if it has lost some.
    pub(super) fn tree(&mut self, tileset: &Key, tile: usize, tiling: &Tiling) -> Result<Option<u64>> {
        let tree = &self.selection.trees[tileset][&tile];
        let mut subtrees: Vec<_> = tree.subtrees.iter().collect();
        subtrees.sort_unstable_by_key(|(_, (key, _))| key);
        for (&root, (key, old)) in subtrees {
            self.job.check()?;
            let (kept, lost_content) = self.kept(tileset, tree, root, old, tiling)?;
            let mut pairs = [(&kept.tiles, &old.tiles), (&kept.children, &old.children)].into_iter();
            if !lost_content && (!tree.is_cut || pairs.all(|(kept, old)| is_all_of(kept, old))) {
                self.copy(key);
            } else {
                self.rewrite(key, old, &kept, &tree.schema).in_entry(key)?;
            }
        }
        let levels = tree.cells.iter().map(|cell| u64::from(cell.level) + 1).max();
        Ok(levels.filter(|&levels| tree.is_cut && levels < tiling.available_levels()))
    }

    /// What stays of one subtree, and whether a tile that stays loses a content.
    fn kept(
        &mut self,
        tileset: &Key,
        tree: &Tree,
        root: Cell,
        old: &Subtree,
        tiling: &Tiling,
    ) -> Result<(Kept, bool)> {
        let (axes, levels) = (tiling.axes(), tiling.subtree_levels.0 as u32);
        let none = || Bits(Vec::new(), tiles_above(levels, axes));
        let (mut tiles, mut contents) = (none(), old.contents.iter().map(|_| none()).collect::<Vec<_>>());
        let (mut row, mut lost_content) = (vec![(root, 0u64)], false);
        for level in 0..levels {
            for &(cell, morton) in &row {
                let index = tiles_above(level, axes) + morton;
                tiles.0.push(index);
                for ((bits, old), template) in contents.iter_mut().zip(&old.contents).zip(&tree.templates) {
                    if old.get(index) {
                        let stays = self.content(tileset, &cell.fill(template))?;
                        bits.0.extend(stays.then_some(index));
                        lost_content |= !stays;
                    }
                }
            }
            let children = row.iter().flat_map(|&(cell, morton)| {
                (0..1 << axes).map(move |child| (cell.child(child), morton << axes | child))
            });
            row = children.filter(|(cell, _)| tree.cells.contains(cell)).collect();
        }
        let children = Bits(row.iter().map(|&(_, morton)| morton).collect(), 1 << (levels as usize * axes));
        Ok((Kept { tiles, contents, children }, lost_content))
    }

    fn rewrite(&mut self, key: &Key, old: &Subtree, kept: &Kept, schema: &Value) -> Result<()> {
        if !old.tiles.get(0) {
            return Err(Error::invalid("the tile at its root is not available, which 3D Tiles forbids"));
        }
        let parts = Parts::read(self.source, &self.selection.files[key])?;
        let is_gzipped = parts.is_gzipped;
        let mut extensions = parts.json["extensions"].as_object().into_iter().flatten();
        if let Some((name, _)) = extensions.find(|(name, _)| !name.starts_with("3DTILES_"))
            && !self.job.notes().iter().any(|note| note.code == "subtree-extension")
        {
            let message =
                format!("its extension {name} is kept as it is, though tiles and buffer views move");
            self.job.note(Finding::warning("subtree-extension", message).at(key));
        }
        let uri = format!("{}.bin", utf8_percent_encode(key.file_name(), ESCAPED));
        let (file, buffer) = parts.rebuild(old, kept, schema, &uri)?;
        if let Some(buffer) = buffer {
            self.write(Key::new(&format!("{key}.bin"))?, buffer, false)?;
        }
        self.write(key.clone(), file, is_gzipped)
    }
}

/// Whether no bit is set in `old` beside those that are kept.
fn is_all_of(Bits(set, size): &Bits, old: &Availability) -> bool {
    let count = match old {
        Availability::Constant(all) => u64::from(*all) * size,
        Availability::Bits(_) => Ranks::new(old).row(size - 1) as u64 + u64::from(old.get(size - 1)),
    };
    count == set.len() as u64
}

/// The bounding volumes that a subtree's metadata gives its tiles, in place of their cells.
pub struct StatedVolumes {
    ranks: Ranks,
    /// Absent if the numbers are not plain 64-bit floats.
    column: Option<Column>,
}

impl StatedVolumes {
    pub fn are_in(schema: &Value) -> bool {
        let classes = schema["classes"].as_object().into_iter().flatten();
        let mut properties = classes.filter_map(|(_, class)| class["properties"].as_object()).flatten();
        properties.any(|(_, property)| VOLUMES.iter().any(|name| property["semantic"] == *name))
    }

    pub fn read(
        source: &dyn Source,
        entry: &Entry,
        subtree: &Subtree,
        schema: &Value,
    ) -> Result<Option<Self>> {
        let mut parts = Parts::read(source, entry)?;
        let Some(table) = parts.json.get("tileMetadata").map(|index| parts.table(index)).transpose()? else {
            return Ok(None);
        };
        let class = &schema["classes"][table["class"].as_str().unwrap_or_default()]["properties"];
        let properties = || table["properties"].as_object().into_iter().flatten();
        let with = |semantic| properties().find(|(name, _)| class[name]["semantic"] == semantic);
        let Some((name, stated)) = VOLUMES.into_iter().find_map(with) else { return Ok(None) };
        let is_scaled =
            [stated, &class[name]].iter().any(|it| it.get("scale").or(it.get("offset")).is_some());
        let is_plain = class[name]["componentType"] == "FLOAT64" && !is_scaled;
        let column = is_plain.then(|| parts.column(&table, name, schema)).transpose()?;
        Ok(Some(Self { ranks: Ranks::new(&subtree.tiles), column }))
    }

    /// The volume of a tile at that level of the subtree.
    pub fn of(&self, cell: Cell, level: u32, axes: usize) -> Volume {
        let bits = (0..level as usize).flat_map(|bit| (0..axes).map(move |axis| (bit, axis)));
        let morton: u64 = bits.map(|(bit, axis)| (cell.at[axis] >> bit & 1) << (bit * axes + axis)).sum();
        let row = self.ranks.row(tiles_above(level, axes) + morton);
        let bytes = self.column.as_ref().and_then(|column| column.numbers(row)).unwrap_or_default();
        let numbers: Vec<_> = bytes.as_chunks().0.iter().take(13).map(|n| f64::from_le_bytes(*n)).collect();
        Volume::from_numbers(&numbers)
    }
}
