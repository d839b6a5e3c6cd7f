//! A tileset JSON for tiles that have been upgraded or optimized.

use std::cell::Cell;

use serde_json::Value;

use super::growth::Growth;
use super::inventory::{Inventory, Mark};
use super::names::GlbNames;
use crate::base::json::TextEncoding;
use crate::base::{JsonReader, Key, Result};
use crate::formats::gltf::json::{self, each_mut};
use crate::geometry::Volume;
use crate::tileset::Document;
use crate::tileset::rewrite::{Editor, rewrite};
use crate::tileset::tiles::Tiles;
use crate::tileset::uri::{self, Target};

const CONTENT_GLTF: &str = "3DTILES_content_gltf";
/// Only the old tile formats have these.
const OF_OLD_TILES: [&str; 2] = ["3DTILES_batch_table_hierarchy", "3DTILES_draco_point_compression"];

pub struct Changes<'a> {
    pub inventory: &'a Inventory<'a>,
    /// Set when the tileset is upgraded.
    pub names: Option<&'a GlbNames>,
    pub has_old_tiles: bool,
    pub growth: &'a Growth,
}

/// The new JSON of the tileset with the number `file`, or `None` if it needs no change.
pub fn edit(bytes: &[u8], file: usize, changes: &Changes<'_>) -> Result<Option<Vec<u8>>> {
    let document = Document::parse(bytes)?;
    let Some(tiles) = &document.tiles else { return Ok(None) };
    let is_old = changes.names.is_some()
        && (document.version() != Some("1.1") || TextEncoding::of(bytes) != TextEncoding::Utf8);
    // CesiumJS picks its loader for splats by this extension, in 1.1 too.
    let has_splats = memchr::memmem::find(bytes, b"gaussian_splat").is_some();
    let editor = Edit { changes, file, tiles, has_splats, is_old, is_changed: Cell::new(is_old) };
    let mut new = Vec::new();
    rewrite(JsonReader::of_bytes(bytes)?, tiles, &editor, &mut new)?;
    Ok(editor.is_changed.get().then_some(new))
}

struct Edit<'a> {
    changes: &'a Changes<'a>,
    file: usize,
    tiles: &'a Tiles,
    has_splats: bool,
    is_old: bool,
    is_changed: Cell<bool>,
}

impl Editor for Edit<'_> {
    fn concerns(&self, tile: Option<usize>, name: &str) -> bool {
        let upgrades = self.changes.names.is_some();
        match (tile, name) {
            (None, "asset" | "extensions" | "extensionsUsed" | "extensionsRequired") => upgrades,
            (Some(_), "refine") => upgrades,
            (Some(tile), "boundingVolume") => self.growth(tile).is_some(),
            (Some(_), "content" | "contents" | "extensions") => true,
            _ => false,
        }
    }

    fn edit(&self, tile: Option<usize>, name: &str, value: &mut Value) -> bool {
        let old = (!self.is_changed.get()).then(|| value.clone());
        let stays = match tile {
            Some(tile) => self.in_tile(tile, name, value),
            None => self.at_the_top(name, value),
        };
        self.is_changed.set(!stays || old.is_none_or(|old| old != *value));
        stays
    }

    /// 1.1 requires it of the top root. An external tileset's root inherits its own.
    fn default_member(&self, tile: usize) -> Option<(&str, Value)> {
        let is_top = tile == 0 && *self.key() == Key::TILESET;
        (is_top && self.is_old).then(|| ("refine", "REPLACE".into()))
    }
}

impl Edit<'_> {
    fn key(&self) -> &Key {
        &self.changes.inventory.entries[self.file].key
    }

    fn growth(&self, tile: usize) -> Option<f64> {
        self.changes.growth.tiles.get(&self.file)?.get(&tile).copied()
    }

    fn is_obsolete(&self, extension: &str) -> bool {
        (extension == CONTENT_GLTF && !self.has_splats)
            || (OF_OLD_TILES.contains(&extension) && !self.changes.has_old_tiles)
    }

    fn at_the_top(&self, name: &str, value: &mut Value) -> bool {
        match (name, value) {
            ("asset", asset) => {
                *json::field(asset, "version") = "1.1".into();
                json::remove(asset, "gltfUpAxis");
                true
            }
            (_, Value::Array(names)) => {
                names.retain(|name| !name.as_str().is_some_and(|name| self.is_obsolete(name)));
                !names.is_empty()
            }
            (_, Value::Object(extensions)) => {
                extensions.retain(|name, _| !self.is_obsolete(name));
                !extensions.is_empty()
            }
            _ => true,
        }
    }

    fn in_tile(&self, tile: usize, name: &str, value: &mut Value) -> bool {
        match (name, value) {
            ("refine", Value::String(refine)) => refine.make_ascii_uppercase(),
            ("boundingVolume", volume) => {
                let distance = self.growth(tile).unwrap_or_default();
                grow(volume, (distance, distance));
            }
            ("content", content) => self.content(tile, content),
            ("contents", contents) => each_mut(contents, "*", &mut |content| self.content(tile, content)),
            ("extensions", extensions) => {
                for path in ["3DTILES_multiple_contents/content/*", "3DTILES_multiple_contents/contents/*"] {
                    each_mut(extensions, path, &mut |content| self.content(tile, content));
                }
            }
            _ => {}
        }
        true
    }

    fn content(&self, tile: usize, content: &mut Value) {
        let Changes { inventory, names, growth, .. } = self.changes;
        let Some(text) = content["uri"].as_str().or(content["url"].as_str()).map(String::from) else {
            return;
        };
        let is_template = self.tiles.tiling(tile).is_some();
        let file = inventory.locate(self.key(), &text).filter(|_| !is_template);
        if let Some((volume, moved)) =
            content.get_mut("boundingVolume").zip(file.and_then(|it| growth.contents.get(&it)))
        {
            grow(volume, *moved);
        }
        let Some(names) = names else { return };
        let new = match file {
            Some(file) if inventory.is(file, Mark::Kept) && !inventory.is(file, Mark::Templated) => None,
            Some(file) if inventory.is_tile(file) => {
                let name = inventory.entries[file].key.file_name();
                names.of_uri(&text, name.contains(['?', '#']) && text.ends_with(name))
            }
            None if is_template && matches!(uri::resolve(self.key(), &text), Target::Inside(_)) => {
                names.of_uri(&text, false)
            }
            _ => None,
        };
        json::remove(content, "url");
        content["uri"] = new.unwrap_or(text).into();
    }
}

/// Grows each form that a `boundingVolume` has. A region's distance is in the world, and the others' in the tile.
fn grow(volume: &mut Value, (local, world): (f64, f64)) {
    for (name, distance) in [("box", local), ("sphere", local), ("region", world)] {
        let numbers: Vec<_> = json::list(volume, name).iter().filter_map(Value::as_f64).collect();
        volume_numbers(Volume::from_numbers(&numbers).grown(distance))
            .into_iter()
            .for_each(|new| volume[name] = new);
    }
}

fn volume_numbers(volume: Volume) -> Option<Value> {
    match volume {
        Volume::Region(numbers) => Some(numbers[..].into()),
        Volume::Box(numbers) => Some(numbers[..].into()),
        Volume::Sphere(numbers) => Some(numbers[..].into()),
        Volume::Unknown => None,
    }
}
