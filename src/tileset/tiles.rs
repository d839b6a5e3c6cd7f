//! The explicit tiles of a tileset JSON, in flat lists, so that a large or deep tree costs little.

use std::collections::HashMap;
use std::fmt;

use serde::Deserialize;
use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use crate::base::limits;
use crate::geometry::{Matrix, Volume};

/// Tiles are numbered in the order in which they open in the JSON: the root is 0, and its first child 1.
#[derive(Debug, Default)]
pub struct Tiles {
    nodes: Vec<Node>,
    numbers: Vec<f64>,
    text: String,
    /// Where each content's URI lies in `text`.
    uris: Vec<Span>,
    transforms: HashMap<usize, Matrix>,
    tilings: HashMap<usize, Tiling>,
    /// Whether tiles past `limits::TILE_DEPTH` were skipped.
    pub(super) is_too_deep: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Node {
    end: u32,
    volume: Span,
    contents: Span,
}

/// A document is smaller than 4 GiB, and so is every list that is made from it.
#[derive(Clone, Copy, Debug, Default)]
struct Span(u32, u32);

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

    pub fn available_levels(&self) -> u64 {
        let from_draft = self.maximum_level.map(|level| level.0.saturating_add(1));
        self.available_levels.map(|levels| levels.0).or(from_draft).unwrap_or(0)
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

    pub fn volume(&self, tile: usize) -> Volume {
        Volume::from_numbers(&self.numbers[self.nodes[tile].volume.range()])
    }

    /// The URIs of the tile's contents, which are templates if it has a `tiling`.
    pub fn contents(&self, tile: usize) -> impl ExactSizeIterator<Item = &str> {
        self.uris[self.nodes[tile].contents.range()].iter().map(|uri| &self.text[uri.range()])
    }

    pub fn transform(&self, tile: usize) -> Option<&Matrix> {
        self.transforms.get(&tile)
    }

    pub fn tiling(&self, tile: usize) -> Option<&Tiling> {
        self.tilings.get(&tile)
    }

    /// Every URI and template, as written.
    pub fn uris(&self) -> impl Iterator<Item = &str> {
        self.uris.iter().map(|uri| &self.text[uri.range()]).chain(self.tilings.values().map(Tiling::subtrees))
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(expecting = "an object with a uri")]
struct Content {
    uri: Option<String>,
    url: Option<String>,
}

impl Content {
    fn uri(&self) -> &str {
        self.uri.as_deref().or(self.url.as_deref()).unwrap_or_default()
    }
}

#[derive(Default, Deserialize)]
#[serde(expecting = "a bounding volume")]
struct Volumes {
    region: Option<Vec<f64>>,
    r#box: Option<Vec<f64>>,
    sphere: Option<Vec<f64>>,
}

#[derive(Default, Deserialize)]
#[serde(expecting = "an object of extensions")]
struct Extensions {
    #[serde(rename = "3DTILES_implicit_tiling")]
    tiling: Option<Tiling>,
    #[serde(rename = "3DTILES_multiple_contents")]
    multiple: Option<MultipleContents>,
}

#[derive(Deserialize)]
struct MultipleContents {
    #[serde(default, alias = "content")]
    contents: Vec<Content>,
}

#[derive(Deserialize)]
#[serde(field_identifier, rename_all = "camelCase")]
enum Field {
    BoundingVolume,
    Transform,
    Content,
    Contents,
    Children,
    ImplicitTiling,
    Extensions,
    #[serde(other)]
    Other,
}

/// Reads one tile, at this depth, into the list.
struct TileSeed<'a>(&'a mut Tiles, u32);
/// Reads an array of tiles, at this depth, into the list.
struct ChildrenSeed<'a>(&'a mut Tiles, u32);

impl<'de> Deserialize<'de> for Tiles {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut tiles = Self::default();
        TileSeed(&mut tiles, 0).deserialize(deserializer)?;
        Ok(tiles)
    }
}

impl<'de> DeserializeSeed<'de> for TileSeed<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        if self.1 >= limits::TILE_DEPTH {
            // An error here would have the parser count lines again at every level on the way up.
            self.0.is_too_deep = true;
            return IgnoredAny::deserialize(deserializer).map(drop);
        }
        stacker::maybe_grow(128 << 10, 4 << 20, || deserializer.deserialize_map(self))
    }
}

impl<'de> Visitor<'de> for TileSeed<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a tile")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let Self(tiles, depth) = self;
        let tile = tiles.nodes.len();
        tiles.nodes.push(Node::default());
        let (mut single, mut several, mut tiling) = (None, None, None);
        while let Some(field) = map.next_key()? {
            match field {
                Field::BoundingVolume => {
                    let Volumes { region, r#box, sphere } =
                        map.next_value::<Option<_>>()?.unwrap_or_default();
                    let sound = [(r#box, 12), (region, 6), (sphere, 4)]
                        .into_iter()
                        .find_map(|(numbers, count)| numbers.filter(|numbers| numbers.len() == count));
                    let start = tiles.numbers.len() as u32;
                    tiles.numbers.extend(sound.unwrap_or_default());
                    tiles.nodes[tile].volume = Span(start, tiles.numbers.len() as u32);
                }
                Field::Transform => {
                    let matrix: Option<_> = map.next_value()?;
                    tiles.transforms.extend(matrix.map(|matrix| (tile, Matrix::from_columns(&matrix))));
                }
                Field::Content => single = map.next_value::<Option<Content>>()?,
                Field::Contents => several = map.next_value::<Option<Vec<Content>>>()?.or(several),
                Field::Children => map.next_value_seed(ChildrenSeed(tiles, depth + 1))?,
                Field::ImplicitTiling => tiling = map.next_value::<Option<Tiling>>()?.or(tiling),
                Field::Extensions => {
                    let extensions: Extensions = map.next_value::<Option<_>>()?.unwrap_or_default();
                    tiling = tiling.or(extensions.tiling);
                    several = several.or(extensions.multiple.map(|multiple| multiple.contents));
                }
                Field::Other => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        let first = tiles.uris.len() as u32;
        for content in several.into_iter().flatten().chain(single) {
            let start = tiles.text.len() as u32;
            tiles.text.push_str(content.uri());
            tiles.uris.push(Span(start, tiles.text.len() as u32));
        }
        tiles.tilings.extend(tiling.map(|tiling| (tile, tiling)));
        tiles.nodes[tile].contents = Span(first, tiles.uris.len() as u32);
        tiles.nodes[tile].end = tiles.nodes.len() as u32;
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for ChildrenSeed<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for ChildrenSeed<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array of tiles")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut children: A) -> Result<(), A::Error> {
        while children.next_element_seed(TileSeed(self.0, self.1))?.is_some() {}
        Ok(())
    }
}
