//! Reading a tileset JSON into a `Tree`, in one pass.

use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::json_text;
use super::tree::{Content, DRAFT_CONTENTS, External, Listing, Member, Node, Object, Span, Tree, deeper};
use crate::base::json::{TextEncoding, decode_text};
use crate::base::{Error, Result, limits};
use crate::tileset::document::explain;

/// `None` if it is a JSON object but has no root tile.
pub fn read(json: Vec<u8>) -> Result<Option<Tree>> {
    let decoded = match TextEncoding::of(&json) {
        TextEncoding::Utf8 => String::from_utf8(json).map_err(|error| error.into_bytes()),
        _ => Err(json),
    };
    let text = decoded.or_else(|json| decode_text(&json).map(String::from))?;
    let mut reader = Reader { text: &text, tree: Tree::default(), open: Vec::new(), is_too_deep: false };
    let mut parser = serde_json::Deserializer::from_str(text.trim_end_matches(['\0', ' ']));
    parser.disable_recursion_limit();
    let head = ObjectSeed(&mut reader, Expected::Tileset).deserialize(&mut parser);
    let head = head.and_then(|head| parser.end().map(|()| head)).map_err(|error| explain(&text, &error))?;
    let Reader { tree, is_too_deep, .. } = reader;
    if is_too_deep {
        return Err(too_deep());
    }
    Ok(head.filter(|_| !tree.tiles.is_empty()).map(|(head, _)| Tree { text, head, ..tree }))
}

pub fn too_deep() -> Error {
    Error::limit(format!("its tiles nest deeper than the limit of {} levels", limits::TILE_DEPTH))
}

struct Reader<'t> {
    text: &'t str,
    /// It gets the text at the end.
    tree: Tree,
    /// The members of the objects that have yet to close.
    open: Vec<Member>,
    is_too_deep: bool,
}

#[derive(Clone, Copy)]
enum Expected {
    Tileset,
    /// At this depth.
    Tile(u32),
    /// The extensions of a tile.
    Extensions,
    MultipleContents,
    Other,
}

/// Gives the members that have no place of their own, and all else that was found. Null gives nothing.
struct ObjectSeed<'r, 't>(&'r mut Reader<'t>, Expected);
struct ListSeed<'r, 't>(&'r mut Reader<'t>, Expected);

#[derive(Default)]
struct Found {
    /// Of a tile.
    number: usize,
    contents: Vec<Object>,
    listing: Listing,
}

impl Reader<'_> {
    fn span(&self, part: &str) -> Span {
        let start = part.as_ptr().addr() - self.text.as_ptr().addr();
        Span::new(start..start + part.len())
    }

    /// A name as it is written, unless that hides a plain word behind escapes.
    fn name(&mut self, quoted: &str, decoded: &str) -> Span {
        let written = &quoted[1..quoted.len() - 1];
        if written.len() == decoded.len()
            || !decoded.bytes().all(|it| it.is_ascii_alphanumeric() || it == b'_')
        {
            return self.span(written);
        }
        let start = self.text.len() + self.tree.added.len();
        self.tree.added.push_str(decoded);
        Span::new(start..start + decoded.len())
    }
}

impl<'t> DeserializeSeed<'t> for ObjectSeed<'_, 't> {
    type Value = Option<(Object, Found)>;

    fn deserialize<D: Deserializer<'t>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        if matches!(self.1, Expected::Tile(limits::TILE_DEPTH..)) {
            // An error here would have the parser count lines again at every level on the way up.
            self.0.is_too_deep = true;
            return deserializer.deserialize_ignored_any(IgnoredAny).map(|_| None);
        }
        deserializer.deserialize_option(self)
    }
}

impl<'t> Visitor<'t> for ObjectSeed<'_, 't> {
    type Value = Option<(Object, Found)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if matches!(self.1, Expected::Tile(_)) { "a tile" } else { "an object" })
    }

    fn visit_none<E>(self) -> Result<Self::Value, E> {
        Ok(None)
    }

    fn visit_some<D: Deserializer<'t>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_map(self)
    }

    fn visit_map<A: MapAccess<'t>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        use Expected::*;
        let Self(reader, expected) = self;
        let (first, mut found) = (reader.open.len(), Found::default());
        let (mut tile, mut single) = (Node::default(), None);
        if matches!(expected, Tile(_)) {
            found.number = reader.tree.add_tile(Node::default());
        }
        let objects = |list: Vec<(Object, Found)>| list.into_iter().map(|(object, _)| object).collect();
        while let Some(quoted) = map.next_key::<&RawValue>()?.map(RawValue::get) {
            let name = json_text::string(quoted).unwrap_or_default();
            match (expected, &*name) {
                (Tileset, "root") => {
                    let root = map.next_value_seed(ObjectSeed(reader, Tile(0)))?;
                    reader.tree.root = root.map_or(0, |(_, root)| root.number);
                }
                (Tile(depth), "children") => {
                    let children = deeper(|| map.next_value_seed(ListSeed(reader, Tile(depth + 1))))?;
                    tile.children = children.iter().map(|(_, child)| child.number).collect();
                }
                (Tile(_), "content") => {
                    single = map.next_value_seed(ObjectSeed(reader, Other))?.map(|it| it.0)
                }
                (Tile(_), "contents") | (MultipleContents, "contents" | "content") => {
                    let list: Vec<_> = objects(map.next_value_seed(ListSeed(reader, Other))?);
                    if !list.is_empty() {
                        found.contents = list;
                        found.listing = if name == "contents" { Listing::Contents } else { Listing::Content };
                    }
                }
                (Tile(_), "extensions") => {
                    let (others, inner) =
                        map.next_value_seed(ObjectSeed(reader, Extensions))?.unwrap_or_default();
                    tile.extensions = others;
                    if found.contents.is_empty() {
                        (found.contents, found.listing) = (inner.contents, inner.listing);
                    }
                }
                (Extensions, DRAFT_CONTENTS) => {
                    let read = map.next_value_seed(ObjectSeed(reader, MultipleContents))?;
                    let (others, Found { contents, listing, .. }) = read.unwrap_or_default();
                    let is_plural = matches!(listing, Listing::Contents);
                    (found.contents, found.listing) = (contents, Listing::Extension { is_plural, others });
                }
                _ => {
                    let value = reader.span(map.next_value::<&RawValue>()?.get());
                    let name = reader.name(quoted, &name);
                    reader.open.push(Member { name, value });
                }
            }
        }
        let (start, tree) = (reader.tree.members.len(), &mut reader.tree);
        tree.members.extend(reader.open.drain(first..));
        let fields = Object(Span::new(start..tree.members.len()));
        if matches!(expected, Tile(_)) {
            let listing = if found.contents.is_empty() { Listing::Content } else { found.listing };
            let all = found.contents.drain(..).chain(single);
            let contents = tree.add_contents(all.map(|fields| Content { fields, external: External::No }));
            tree.tiles[found.number] = Node { fields, contents, listing, ..tile };
        }
        Ok(Some((fields, found)))
    }
}

impl<'t> DeserializeSeed<'t> for ListSeed<'_, 't> {
    type Value = Vec<(Object, Found)>;

    fn deserialize<D: Deserializer<'t>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'t> Visitor<'t> for ListSeed<'_, 't> {
    type Value = Vec<(Object, Found)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array of tiles or contents")
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(Vec::new())
    }

    fn visit_seq<A: SeqAccess<'t>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = list.next_element_seed(ObjectSeed(self.0, self.1))? {
            match item {
                Some(item) => items.push(item),
                None if self.0.is_too_deep => {}
                None => return Err(de::Error::invalid_type(de::Unexpected::Unit, &"an object")),
            }
        }
        Ok(items)
    }
}
