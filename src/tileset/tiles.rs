//! The explicit tiles of a tileset JSON, in flat lists, so that a large or deep tree costs little.

use std::collections::{BTreeMap, HashMap};

use serde::Deserialize;

use super::tile_faults::{StatedVolume, TileFaults};
use crate::base::Finding;
use crate::geometry::s2::S2Cell;
use crate::geometry::{Matrix, Volume};

/// Tiles are numbered in the order in which they open in the JSON: the root is 0, and its first child 1.
#[derive(Debug, Default)]
pub struct Tiles {
    pub(super) nodes: Vec<Node>,
    pub(super) numbers: Vec<f64>,
    pub(super) text: String,
    /// Where each content's URI lies in `text`.
    pub(super) uris: Vec<Span>,
    /// The places in `uris` of the contents that have a volume, in order, and where that lies in `numbers`.
    pub(super) content_volumes: Vec<(u32, Span)>,
    pub(super) transforms: HashMap<usize, Matrix>,
    pub(super) tilings: HashMap<usize, Tiling>,
    /// Of the tiles that have no other volume.
    pub(super) s2_cells: HashMap<usize, S2Cell>,
    extension_uris: BTreeMap<usize, Vec<String>>,
    pub(super) faults: TileFaults,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Node {
    pub(super) end: u32,
    pub(super) volume: Span,
    pub(super) contents: Span,
    pub(super) error: Option<f64>,
    pub(super) refine: Option<Refine>,
}

/// Whether a tile's children are drawn with it, or in its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refine {
    Add,
    Replace,
}

impl Refine {
    pub fn name(self) -> &'static str {
        match self {
            Self::Add => "ADD",
            Self::Replace => "REPLACE",
        }
    }
}

/// A document is smaller than 4 GiB, and so is every list that is made from it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Span(pub u32, pub u32);

impl Span {
    fn range(self) -> std::ops::Range<usize> {
        self.0 as usize..self.1 as usize
    }
}

/// A tile's `implicitTiling`.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Tiling {
    subdivision_scheme: Scheme,
    pub subtree_levels: Count,
    available_levels: Option<Count>,
    /// What drafts of the 1.0 extension had instead.
    maximum_level: Option<Count>,
    subtrees: Content,
}

/// A whole number, which JSON may also write as `2.0`.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(try_from = "f64")]
pub struct Count(pub u64);

impl TryFrom<f64> for Count {
    type Error = String;

    fn try_from(number: f64) -> Result<Self, String> {
        let whole = number >= 0.0 && number.fract() == 0.0;
        if whole { Ok(Self(number as u64)) } else { Err(format!("expected a whole number, not {number}")) }
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
enum Scheme {
    Quadtree,
    Octree,
}

impl Tiling {
    /// How many axes each level halves: 2 in a quadtree, 3 in an octree.
    pub fn axes(&self) -> usize {
        match self.subdivision_scheme {
            Scheme::Quadtree => 2,
            Scheme::Octree => 3,
        }
    }

    /// `u64::MAX` if it does not say, since the subtrees then tell where the tree ends.
    pub fn available_levels(&self) -> u64 {
        let from_draft = self.maximum_level.map(|level| level.0.saturating_add(1));
        self.available_levels
            .map(|levels| levels.0)
            .or(from_draft)
            .filter(|&levels| levels > 0)
            .unwrap_or(u64::MAX)
    }

    /// The template of the subtrees' URIs.
    pub fn subtrees(&self) -> &str {
        self.subtrees.uri()
    }
}

impl Tiles {
    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    /// The number of the first tile after this one that does not descend from it.
    pub fn end(&self, tile: usize) -> usize {
        self.nodes[tile].end as usize
    }

    /// `Unknown` for an S2 cell.
    pub fn volume(&self, tile: usize) -> Volume {
        Volume::from_numbers(&self.numbers[self.nodes[tile].volume.range()])
    }

    /// The URIs of the tile's contents, which are templates if it has a `tiling`.
    pub fn contents(&self, tile: usize) -> impl ExactSizeIterator<Item = &str> {
        self.uris[self.nodes[tile].contents.range()].iter().map(|uri| &self.text[uri.range()])
    }

    /// That of the tile's content with this URI, if it states one.
    pub fn content_volume(&self, tile: usize, uri: &str) -> Option<Volume> {
        let Span(first, end) = self.nodes[tile].contents;
        let from = self.content_volumes.partition_point(|(place, _)| *place < first);
        let mut own = self.content_volumes[from..].iter().take_while(|(place, _)| *place < end);
        let (_, numbers) = own.find(|(place, _)| self.text[self.uris[*place as usize].range()] == *uri)?;
        Some(Volume::from_numbers(&self.numbers[numbers.range()]))
    }

    pub fn transform(&self, tile: usize) -> Option<&Matrix> {
        self.transforms.get(&tile)
    }

    pub fn tiling(&self, tile: usize) -> Option<&Tiling> {
        self.tilings.get(&tile)
    }

    /// Every URI and template, as written.
    pub fn uris(&self) -> impl Iterator<Item = &str> {
        let contents = self.uris.iter().map(|uri| &self.text[uri.range()]);
        let of_extensions = self.extension_uris.values().flatten().map(String::as_str);
        contents.chain(self.tilings.values().map(Tiling::subtrees)).chain(of_extensions)
    }

    /// The URIs in the extensions of the tile and of its contents. They may be templates if it has a `tiling`.
    pub fn extension_uris(&self, tile: usize) -> &[String] {
        self.extension_uris.get(&tile).map_or(&[], Vec::as_slice)
    }

    pub(super) fn add_extension_uri(&mut self, tile: usize, uri: String) {
        self.extension_uris.entry(tile).or_default().push(uri);
    }

    pub(super) fn findings(&self) -> Vec<Finding> {
        self.faults.findings(|tile| self.path(tile))
    }

    /// Where a tile lies in the JSON: `root.children[2]`.
    fn path(&self, tile: usize) -> String {
        let steps = self.child_numbers(tile).into_iter();
        steps.fold("root".into(), |path, child| path + &format!(".children[{child}]"))
    }

    /// The way from the root to a tile: which child to take at each level.
    pub(super) fn child_numbers(&self, tile: usize) -> Vec<usize> {
        let (mut path, mut at) = (Vec::new(), 0);
        while at < tile {
            let mut child = 0;
            at += 1;
            while self.end(at) <= tile {
                (at, child) = (self.end(at), child + 1);
            }
            path.push(child);
        }
        path
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase", expecting = "an object with a uri")]
pub(super) struct Content {
    pub(super) uri: Option<String>,
    pub(super) url: Option<String>,
    pub(super) bounding_volume: Option<Box<StatedVolume>>,
}

impl Content {
    pub(super) fn uri(&self) -> &str {
        self.uri.as_deref().or(self.url.as_deref()).unwrap_or_default()
    }
}
