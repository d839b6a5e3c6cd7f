//! Writing a tileset JSON again without some of its tiles. Every other value keeps its text.

use std::collections::HashMap;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::base::json::decode_text;
use crate::base::{Error, Result};
use crate::tileset::tiles::Tiles;

/// What changes in a tile that stays.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Edit {
    /// The URIs of the contents that go.
    pub dropped: Vec<String>,
    pub available_levels: Option<u64>,
}

/// `tiles` are those of `json`, whose depth has been checked by reading them.
pub fn cut(json: &[u8], tiles: &Tiles, stays: &[bool], edits: &HashMap<usize, Edit>) -> Result<Vec<u8>> {
    let text = decode_text(json)?;
    let mut parser = serde_json::Deserializer::from_str(&text);
    parser.disable_recursion_limit();
    let mut cutter = Cutter { tiles, stays, edits, next: 0, out: String::new() };
    let cut = Object { cutter: &mut cutter, is_tile: false }.deserialize(&mut parser);
    cut.map_err(|error| Error::invalid(format!("it cannot be rewritten: {error}")))?;
    Ok(cutter.out.into_bytes())
}

struct Cutter<'a> {
    tiles: &'a Tiles,
    stays: &'a [bool],
    edits: &'a HashMap<usize, Edit>,
    /// The number of the tile that opens next.
    next: usize,
    out: String,
}

impl Cutter<'_> {
    fn separate(&mut self) {
        if !self.out.ends_with(['{', '[']) {
            self.out.push(',');
        }
    }
}

/// The tileset, or a tile.
struct Object<'c, 'a> {
    cutter: &'c mut Cutter<'a>,
    is_tile: bool,
}

/// An array of tiles. It gives whether any stays.
struct Children<'c, 'a>(&'c mut Cutter<'a>);

impl<'de> DeserializeSeed<'de> for Object<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        stacker::maybe_grow(256 << 10, 4 << 20, || deserializer.deserialize_map(self))
    }
}

impl<'de> Visitor<'de> for Object<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let Self { cutter, is_tile } = self;
        let edit = cutter.edits.get(&cutter.next).filter(|_| is_tile);
        cutter.next += usize::from(is_tile);
        cutter.out.push('{');
        while let Some(name) = map.next_key::<String>()? {
            let start = cutter.out.len();
            cutter.separate();
            cutter.out += &format!("{}:", Value::from(&*name));
            let stays = match (&*name, edit) {
                ("root", _) if !is_tile => {
                    map.next_value_seed(Object { cutter, is_tile: true })?;
                    true
                }
                ("children", _) if is_tile => map.next_value_seed(Children(cutter))?,
                ("content" | "contents" | "implicitTiling" | "extensions", Some(edit)) => {
                    let text = map.next_value::<&RawValue>()?.get();
                    let mut value = serde_json::from_str(text).map_err(de::Error::custom)?;
                    let stays = edit.apply(&name, &mut value);
                    cutter.out += &value.to_string();
                    stays
                }
                _ => {
                    cutter.out += map.next_value::<&RawValue>()?.get();
                    true
                }
            };
            if !stays {
                cutter.out.truncate(start);
            }
        }
        cutter.out.push('}');
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Children<'_, '_> {
    type Value = bool;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<bool, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Children<'_, '_> {
    type Value = bool;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array of tiles")
    }

    fn visit_unit<E>(self) -> Result<bool, E> {
        Ok(false)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<bool, A::Error> {
        let (Self(cutter), mut any) = (self, false);
        cutter.out.push('[');
        loop {
            // Whether there is another child shows only on asking for it.
            let start = cutter.out.len();
            if cutter.stays.get(cutter.next) == Some(&true) {
                cutter.separate();
                if list.next_element_seed(Object { cutter, is_tile: true })?.is_some() {
                    any = true;
                    continue;
                }
            } else if list.next_element::<IgnoredAny>()?.is_some() {
                cutter.next = cutter.tiles.end(cutter.next);
                continue;
            }
            cutter.out.truncate(start);
            cutter.out.push(']');
            return Ok(any);
        }
    }
}

impl Edit {
    /// Changes a member of a tile, or of one of its extensions, and says whether anything is left of it.
    fn apply(&self, name: &str, value: &mut Value) -> bool {
        match (name, value) {
            ("content" | "contents", Value::Array(contents)) => {
                contents.retain_mut(|content| self.apply("content", content));
                !contents.is_empty()
            }
            ("content", content) => {
                let uri = content["uri"].as_str().or(content["url"].as_str());
                !self.dropped.iter().any(|dropped| Some(&**dropped) == uri)
            }
            ("implicitTiling" | "3DTILES_implicit_tiling", Value::Object(tiling)) => {
                for (name, less) in [("availableLevels", 0), ("maximumLevel", 1)] {
                    if let Some((field, levels)) = tiling.get_mut(name).zip(self.available_levels) {
                        *field = (levels - less).into();
                    }
                }
                true
            }
            ("extensions" | "3DTILES_multiple_contents", Value::Object(members)) => {
                members.retain(|name, member| self.apply(name, member));
                !members.is_empty()
            }
            _ => true,
        }
    }
}
