//! Writing a tileset JSON again with some changes, and no tree in memory. Every other value keeps its text.

use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;

use super::tiles::Tiles;
use crate::base::json::decode_text;
use crate::base::{Error, Result};

/// Changes to a tileset JSON. `tile` is a tile's number, as `Tiles` counts, or `None` for the tileset itself.
pub trait Editor {
    /// False leaves a tile out, with all below it.
    fn keeps(&self, _tile: usize) -> bool {
        true
    }

    /// Whether `edit` is to see this member.
    fn concerns(&self, tile: Option<usize>, name: &str) -> bool;

    /// Changes a member, and says whether anything is left of it.
    fn edit(&self, tile: Option<usize>, name: &str, value: &mut Value) -> bool;

    /// A member that the tile gets if it has none of that name.
    fn default_member(&self, _tile: usize) -> Option<(&str, Value)> {
        None
    }
}

/// `tiles` are those of `json`, whose depth has been checked by reading them. Empty lists of children go.
pub fn rewrite(json: &[u8], tiles: &Tiles, editor: &dyn Editor) -> Result<Vec<u8>> {
    let text = decode_text(json)?;
    let mut parser = serde_json::Deserializer::from_str(&text);
    parser.disable_recursion_limit();
    let mut writer = Rewriter { tiles, editor, next: 0, out: String::new() };
    let done = Object { writer: &mut writer, is_tile: false }.deserialize(&mut parser);
    done.map_err(|error| Error::invalid(format!("it cannot be rewritten: {error}")))?;
    Ok(writer.out.into_bytes())
}

struct Rewriter<'a> {
    tiles: &'a Tiles,
    editor: &'a dyn Editor,
    /// The number of the tile that opens next.
    next: usize,
    out: String,
}

impl Rewriter<'_> {
    fn separate(&mut self) {
        if !self.out.ends_with(['{', '[']) {
            self.out.push(',');
        }
    }

    fn open_member(&mut self, name: &str) {
        self.separate();
        self.out += &format!("{}:", Value::from(name));
    }
}

/// The tileset, or a tile.
struct Object<'c, 'a> {
    writer: &'c mut Rewriter<'a>,
    is_tile: bool,
}

/// An array of tiles. It gives whether any stays.
struct Children<'c, 'a>(&'c mut Rewriter<'a>);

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
        let Self { writer, is_tile } = self;
        let (editor, tile) = (writer.editor, is_tile.then_some(writer.next));
        let mut lacking = tile.and_then(|tile| editor.default_member(tile));
        writer.next += usize::from(is_tile);
        writer.out.push('{');
        while let Some(name) = map.next_key::<String>()? {
            let start = writer.out.len();
            writer.open_member(&name);
            lacking.take_if(|(wanted, _)| *wanted == name);
            let stays = match &*name {
                "root" if !is_tile => {
                    map.next_value_seed(Object { writer, is_tile: true })?;
                    true
                }
                "children" if is_tile => map.next_value_seed(Children(writer))?,
                name if editor.concerns(tile, name) => {
                    let text = map.next_value::<&RawValue>()?.get();
                    let mut value = serde_json::from_str(text).map_err(de::Error::custom)?;
                    let stays = editor.edit(tile, name, &mut value);
                    writer.out += &value.to_string();
                    stays
                }
                _ => {
                    writer.out += map.next_value::<&RawValue>()?.get();
                    true
                }
            };
            if !stays {
                writer.out.truncate(start);
            }
        }
        if let Some((name, value)) = lacking {
            writer.open_member(name);
            writer.out += &value.to_string();
        }
        writer.out.push('}');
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
        let (Self(writer), mut any) = (self, false);
        writer.out.push('[');
        loop {
            // Whether there is another child shows only on asking for it.
            let start = writer.out.len();
            if writer.next < writer.tiles.count() && writer.editor.keeps(writer.next) {
                writer.separate();
                if list.next_element_seed(Object { writer, is_tile: true })?.is_some() {
                    any = true;
                    continue;
                }
            } else if list.next_element::<IgnoredAny>()?.is_some() {
                writer.next = writer.tiles.end(writer.next);
                continue;
            }
            writer.out.truncate(start);
            writer.out.push(']');
            return Ok(any);
        }
    }
}
