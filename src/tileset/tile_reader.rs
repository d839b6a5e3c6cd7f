//! Reading the tile tree of a tileset JSON into `Tiles`, and noting its faults on the way.

use std::fmt;

use serde::Deserialize;
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::tile_faults::{Numbers, StatedVolume, is_no_error};
use super::tiles::{Content, Node, Refine, Span, Tiles, Tiling};
use super::uri::path_of;
use crate::base::Severity::{Error, Warning};
use crate::base::limits;
use crate::geometry::Matrix;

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
    ViewerRequestVolume,
    GeometricError,
    Refine,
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
        let (mut volume, mut has_no_error) = (StatedVolume::default(), false);
        while let Some(field) = map.next_key()? {
            match field {
                Field::BoundingVolume => volume = map.next_value::<Option<_>>()?.unwrap_or_default(),
                Field::ViewerRequestVolume => {
                    if let Some(stated) = map.next_value::<Option<_>>()? {
                        tiles.faults.check_volume(tile, "viewerRequestVolume", &stated);
                    }
                }
                Field::GeometricError => {
                    let error = map.next_value::<&RawValue>()?;
                    has_no_error = is_no_error(error);
                    tiles.nodes[tile].error = error.get().parse().ok().filter(|it: &f64| it.is_finite());
                }
                Field::Refine => {
                    // Old exporters write it in lower case.
                    let text = map.next_value::<&RawValue>()?.get().trim_matches('"');
                    let is_named = |it: &Refine| text.eq_ignore_ascii_case(it.name());
                    tiles.nodes[tile].refine = [Refine::Add, Refine::Replace].into_iter().find(is_named);
                    if tiles.nodes[tile].refine.is_none() && text != "null" {
                        let message =
                            "has a refine that is neither ADD nor REPLACE, so clients guess; correct it";
                        tiles.faults.add(tile, Warning, "refine-unknown", message);
                    }
                }
                Field::Transform => match map.next_value::<Option<Numbers>>()? {
                    Some(Numbers { count: count @ ..16, .. }) => {
                        return Err(de::Error::invalid_length(count, &"an array of length 16"));
                    }
                    Some(numbers) => tiles.set_transform(tile, &numbers),
                    None => {}
                },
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
        tiles.set_volume(tile, &volume);
        tiles.set_contents(tile, several.unwrap_or_default(), single);
        let has_children = tiles.nodes.len() > tile + 1;
        if has_no_error && (has_children || tiling.as_ref().is_some_and(|it| it.available_levels() > 1)) {
            let message = "has a geometricError of 0, so clients never load its children; raise it";
            tiles.faults.add(tile, Warning, "geometric-error-zero", message);
        }
        if let Some(tiling) = tiling {
            tiles.set_tiling(tile, tiling, &volume);
        }
        tiles.nodes[tile].end = tiles.nodes.len() as u32;
        Ok(())
    }
}

/// Each of these takes one part of the tile that is being read, and notes its faults.
impl Tiles {
    fn set_volume(&mut self, tile: usize, volume: &StatedVolume) {
        self.faults.check_volume(tile, "boundingVolume", volume);
        self.nodes[tile].volume = self.add_numbers(volume);
        if let Some(cell) = volume.s2_cell().filter(|_| volume.numbers().is_empty()) {
            self.s2_cells.insert(tile, cell);
        }
    }

    fn add_numbers(&mut self, volume: &StatedVolume) -> Span {
        let start = self.numbers.len() as u32;
        self.numbers.extend(volume.numbers());
        Span(start, self.numbers.len() as u32)
    }

    fn set_transform(&mut self, tile: usize, numbers: &Numbers) {
        let matrix = Matrix::from_columns(&numbers.first);
        if !matrix.is_invertible() {
            let message =
                "has a transform that cannot be inverted, so clients cannot draw it; correct its scale";
            self.faults.add(tile, Error, "transform-invalid", message);
        } else if numbers.count > 16 {
            self.faults.add(
                tile,
                Warning,
                "transform-length",
                "has a transform of over 16 numbers; correct it",
            );
        }
        self.transforms.insert(tile, matrix);
    }

    fn set_contents(&mut self, tile: usize, several: Vec<Content>, single: Option<Content>) {
        let first = self.uris.len() as u32;
        // CesiumJS reads the volume of a tile's only content, and takes its empty URI as no content.
        let is_alone = several.len() + usize::from(single.is_some()) == 1;
        for content in several.into_iter().chain(single) {
            if let Some(volume) = content.bounding_volume.as_ref().filter(|_| is_alone) {
                self.faults.check_volume(tile, "content.boundingVolume", volume);
            }
            if is_alone && content.uri.as_ref().or(content.url.as_ref()).is_some_and(String::is_empty) {
                let message = "has an empty content URI, which is taken as no content; remove the content";
                self.faults.add(tile, Warning, "content-uri-empty", message);
                continue;
            }
            if let Some(volume) = &content.bounding_volume {
                let numbers = self.add_numbers(volume);
                self.content_volumes.push((self.uris.len() as u32, numbers));
            }
            let start = self.text.len() as u32;
            self.text.push_str(content.uri());
            self.uris.push(Span(start, self.text.len() as u32));
        }
        self.nodes[tile].contents = Span(first, self.uris.len() as u32);
    }

    fn set_tiling(&mut self, tile: usize, tiling: Tiling, volume: &StatedVolume) {
        if volume.is_only_a_sphere() {
            let message =
                "has implicit tiling in a sphere, which clients cannot divide; give it a box or a region";
            self.faults.add(tile, Error, "volume-invalid", message);
        }
        if tiling.available_levels() == u64::MAX {
            let message = "has implicit tiling without availableLevels, which some clients need; add it";
            self.faults.add(tile, Warning, "available-levels", message);
        }
        if tiling.axes() == 2
            && self.contents(tile).chain([tiling.subtrees()]).any(|it| path_of(it).contains("{z}"))
        {
            let message =
                "is a quadtree with {z} in a template, which CesiumJS does not fill in; write 0 there";
            self.faults.add(tile, Error, "template-invalid", message);
        }
        self.tilings.insert(tile, tiling);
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
