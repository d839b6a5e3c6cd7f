//! Reading the tile tree of a tileset JSON into `Tiles`, and noting its faults on the way.

use serde::Deserialize;

use super::extension_uris::UriSearch;
use super::tile_faults::{Numbers, StatedVolume, is_no_error};
use super::tiles::{Content, Node, Refine, Span, Tiles, Tiling};
use super::uri::path_of;
use crate::base::Severity::{Error, Warning};
use crate::base::{self, JsonReader, Result, limits};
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

/// The members of a tile that are judged together, once all have been read.
#[derive(Default)]
struct OpenTile {
    volume: StatedVolume,
    has_no_error: bool,
    single: Option<Content>,
    several: Option<Vec<Content>>,
    tiling: Option<Tiling>,
}

impl Tiles {
    /// Reads the root tile, which comes next, and all below it.
    pub(super) fn read(json: &mut JsonReader<'_>, search: UriSearch) -> Result<Self> {
        let mut tiles = Self::default();
        tiles.read_tile(json, 0, search).map(|()| tiles)
    }

    fn read_tile(&mut self, json: &mut JsonReader<'_>, depth: u32, search: UriSearch) -> Result<()> {
        if depth >= limits::TILE_DEPTH {
            let cause = format!("its tiles nest deeper than the limit of {} levels", limits::TILE_DEPTH);
            return Err(base::Error::limit(cause));
        }
        let (tile, mut open) = (self.nodes.len(), OpenTile::default());
        self.nodes.push(Node::default());
        json.object("a tile", |json, name| match name {
            "children" if json.null()? => Ok(()),
            "children" => stacker::maybe_grow(128 << 10, 4 << 20, || {
                json.array("an array of tiles", |json| self.read_tile(json, depth + 1, search))
            }),
            _ => {
                self.read_member(json, tile, name, &mut open)?;
                search.in_last(json, name, |uri| self.add_extension_uri(tile, uri));
                Ok(())
            }
        })?;
        self.close(tile, open);
        Ok(())
    }

    fn read_member(
        &mut self,
        json: &mut JsonReader<'_>,
        tile: usize,
        name: &str,
        open: &mut OpenTile,
    ) -> Result<()> {
        match name {
            "boundingVolume" => open.volume = json.value::<Option<_>>()?.unwrap_or_default(),
            "viewerRequestVolume" => {
                if let Some(stated) = json.value::<Option<_>>()? {
                    self.faults.check_volume(tile, name, &stated);
                }
            }
            "geometricError" => {
                let error = json.text()?;
                open.has_no_error = is_no_error(error);
                self.nodes[tile].error = error.parse().ok().filter(|it: &f64| it.is_finite());
            }
            "refine" => self.set_refine(tile, json.text()?.trim_matches('"')),
            "transform" => match json.value::<Option<Numbers>>()? {
                Some(Numbers { count: count @ ..16, .. }) => {
                    let cause = format!("invalid length {count}, expected an array of length 16");
                    return Err(json.wrong_shape(&cause));
                }
                Some(numbers) => self.set_transform(tile, &numbers),
                None => {}
            },
            "content" => open.single = json.value()?,
            "contents" => open.several = json.value::<Option<_>>()?.or(open.several.take()),
            "implicitTiling" => open.tiling = json.value::<Option<_>>()?.or(open.tiling.take()),
            "extensions" => {
                let extensions: Extensions = json.value::<Option<_>>()?.unwrap_or_default();
                open.tiling = open.tiling.take().or(extensions.tiling);
                open.several = open.several.take().or(extensions.multiple.map(|multiple| multiple.contents));
            }
            _ => drop(json.text()?),
        }
        Ok(())
    }

    fn close(&mut self, tile: usize, open: OpenTile) {
        let OpenTile { volume, has_no_error, single, several, tiling } = open;
        self.set_volume(tile, &volume);
        self.set_contents(tile, several.unwrap_or_default(), single);
        let has_children = self.nodes.len() > tile + 1;
        if has_no_error && (has_children || tiling.as_ref().is_some_and(|it| it.available_levels() > 1)) {
            let message = "has a geometricError of 0, so clients never load its children; raise it";
            self.faults.add(tile, Warning, "geometric-error-zero", message);
        }
        if let Some(tiling) = tiling {
            self.set_tiling(tile, tiling, &volume);
        }
        self.nodes[tile].end = self.nodes.len() as u32;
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

    fn set_refine(&mut self, tile: usize, text: &str) {
        // Old exporters write it in lower case.
        let is_named = |it: &Refine| text.eq_ignore_ascii_case(it.name());
        self.nodes[tile].refine = [Refine::Add, Refine::Replace].into_iter().find(is_named);
        if self.nodes[tile].refine.is_none() && text != "null" {
            let message = "has a refine that is neither ADD nor REPLACE, so clients guess; correct it";
            self.faults.add(tile, Warning, "refine-unknown", message);
        }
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
