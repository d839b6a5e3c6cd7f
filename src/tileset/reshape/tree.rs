//! A tileset JSON that can be edited. Its values are spans of text, so all that is not edited keeps its spelling.

use std::borrow::Cow;
use std::ops::Range;

use serde_json::Value;

use super::json_text;
use crate::base::{Error, Result, limits};
use crate::geometry::{Matrix, Volume};

pub const VOLUME: &str = "boundingVolume";
pub const REQUEST_VOLUME: &str = "viewerRequestVolume";
pub const ERROR: &str = "geometricError";
pub const REFINE: &str = "refine";
pub const TRANSFORM: &str = "transform";
pub const TILING: &str = "implicitTiling";
pub const DRAFT_TILING: &str = "3DTILES_implicit_tiling";
pub const DRAFT_CONTENTS: &str = "3DTILES_multiple_contents";

/// A part of a tree's text, or of one of its lists.
#[derive(Clone, Copy, Debug, Default)]
pub struct Span(u32, u32);

impl Span {
    pub fn new(range: Range<usize>) -> Self {
        Self(range.start as u32, range.end as u32)
    }

    pub fn range(self) -> Range<usize> {
        self.0 as usize..self.1 as usize
    }

    fn shifted(self, by: usize) -> Self {
        Self(self.0 + by as u32, self.1 + by as u32)
    }
}

#[derive(Clone, Copy)]
pub struct Member {
    /// Without its quotes.
    pub name: Span,
    pub value: Span,
}

/// A run of members. It never changes, so tiles can share one; an edit gives a new one.
#[derive(Clone, Copy, Default)]
pub struct Object(pub Span);

/// How a tile lists its contents.
#[derive(Clone, Copy, Default)]
pub enum Listing {
    #[default]
    Content,
    Contents,
    /// In `3DTILES_multiple_contents`, which has had two names for the list and may have other members.
    Extension {
        is_plural: bool,
        others: Object,
    },
}

/// The tileset that a content is, if it is one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum External {
    No,
    /// Its number in the forest.
    File(u32),
    /// In another archive, on another host, or missing.
    Elsewhere,
}

#[derive(Clone, Copy)]
pub struct Content {
    pub fields: Object,
    pub external: External,
}

#[derive(Clone, Default)]
pub struct Node {
    /// All members of the tile but those below.
    pub fields: Object,
    pub extensions: Object,
    pub contents: Span,
    pub listing: Listing,
    pub children: Vec<usize>,
}

/// As read, its tiles have the numbers that `Tiles` gives them. An edit may leave some out of the tree.
#[derive(Default)]
pub struct Tree {
    pub(super) text: String,
    /// What edits have written. Its spans follow on from those of `text`.
    pub(super) added: String,
    pub(super) members: Vec<Member>,
    /// The tileset's own members, but for `root`.
    pub head: Object,
    pub root: usize,
    pub tiles: Vec<Node>,
    pub contents: Vec<Content>,
}

impl Tree {
    pub fn text(&self, span: Span) -> &str {
        let Range { start, end } = span.range();
        match start.checked_sub(self.text.len()) {
            None => &self.text[start..end],
            Some(start) => &self.added[start..end - self.text.len()],
        }
    }

    pub fn size(&self) -> usize {
        self.text.len() + self.added.len()
    }

    /// Call it in any loop whose text can outgrow the input, since spans have 32 bits.
    pub fn require_room(&self) -> Result<()> {
        match self.size() as u64 > 3 * limits::DOCUMENT {
            true => Err(Error::limit("its tiles would take more than 3 GiB of JSON")),
            false => Ok(()),
        }
    }

    pub fn members(&self, object: Object) -> &[Member] {
        &self.members[object.0.range()]
    }

    pub fn names(&self, object: Object) -> impl Iterator<Item = &str> {
        self.members(object).iter().map(|member| self.text(member.name))
    }

    fn is_named(&self, member: &Member, name: &str) -> bool {
        member.name.range().len() == name.len() && self.text(member.name) == name
    }

    /// Null counts as absent, and of two members with one name the last counts, as in a browser.
    pub fn span(&self, object: Object, name: &str) -> Option<Span> {
        let member = self.members(object).iter().rfind(|member| self.is_named(member, name))?;
        Some(member.value).filter(|value| self.text(*value) != "null")
    }

    pub fn get(&self, object: Object, name: &str) -> Option<&str> {
        self.span(object, name).map(|span| self.text(span))
    }

    /// Null if it is absent.
    pub fn value(&self, object: Object, name: &str) -> Result<Value> {
        self.get(object, name).map_or(Ok(Value::Null), json_text::value)
    }

    /// Adds the text that `write` appends.
    pub fn add(&mut self, write: impl FnOnce(&mut String)) -> Span {
        let start = self.size();
        write(&mut self.added);
        Span::new(start..self.size())
    }

    pub fn add_text(&mut self, json: &str) -> Span {
        self.add(|text| text.push_str(json))
    }

    pub fn add_number(&mut self, number: f64) -> Span {
        self.add(|text| json_text::push_number(text, number))
    }

    /// The object with that member set, or without it.
    pub fn with(&mut self, object: Object, name: &str, value: Option<Span>) -> Object {
        let (start, mut pending) = (self.members.len(), value);
        for at in object.0.range() {
            let member = self.members[at];
            match self.is_named(&member, name) {
                true => self.members.extend(pending.take().map(|value| Member { value, ..member })),
                false => self.members.push(member),
            }
        }
        if let Some(value) = pending {
            let name = self.add_text(name);
            self.members.push(Member { name, value });
        }
        Object(Span::new(start..self.members.len()))
    }

    /// Null removes the member.
    pub fn with_value(&mut self, object: Object, name: &str, value: &Value) -> Object {
        let value = (!value.is_null()).then(|| self.add_text(&value.to_string()));
        self.with(object, name, value)
    }

    /// The members whose names pass.
    pub fn filtered(&mut self, object: Object, keeps: impl Fn(&str) -> bool) -> Object {
        let start = self.members.len();
        for at in object.0.range() {
            let member = self.members[at];
            if keeps(self.text(member.name)) {
                self.members.push(member);
            }
        }
        Object(Span::new(start..self.members.len()))
    }

    pub fn field(&self, tile: usize, name: &str) -> Option<Span> {
        self.span(self.tiles[tile].fields, name)
    }

    pub fn set(&mut self, tile: usize, name: &str, value: Option<Span>) {
        self.tiles[tile].fields = self.with(self.tiles[tile].fields, name, value);
    }

    pub fn add_tile(&mut self, tile: Node) -> usize {
        self.tiles.push(tile);
        self.tiles.len() - 1
    }

    pub fn add_contents(&mut self, contents: impl IntoIterator<Item = Content>) -> Span {
        let start = self.contents.len();
        self.contents.extend(contents);
        Span::new(start..self.contents.len())
    }

    pub fn contents_of(&self, tile: usize) -> &[Content] {
        &self.contents[self.tiles[tile].contents.range()]
    }

    /// A content's URI, with the name of its member, which was `url` before 1.0.
    pub fn uri(&self, content: Object) -> Option<(&'static str, Cow<'_, str>)> {
        ["uri", "url"].into_iter().find_map(|name| Some((name, json_text::string(self.get(content, name)?)?)))
    }

    pub fn error(&self, owner: Object) -> Option<f64> {
        self.get(owner, ERROR)?.parse().ok().filter(|error: &f64| error.is_finite())
    }

    pub fn volume(&self, tile: usize) -> Volume {
        self.get(self.tiles[tile].fields, VOLUME).map_or(Volume::Unknown, json_text::volume)
    }

    pub fn transform(&self, tile: usize) -> Result<Option<Matrix>> {
        self.get(self.tiles[tile].fields, TRANSFORM).map(json_text::matrix).transpose()
    }

    pub fn set_transform(&mut self, tile: usize, transform: &Matrix) {
        let text = self.add(|text| json_text::push_numbers(text, &transform.columns()));
        self.set(tile, TRANSFORM, Some(text));
    }

    /// Whether the tile says that it refines by `ADD`. `None` if it inherits.
    pub fn adds(&self, tile: usize) -> Option<bool> {
        self.get(self.tiles[tile].fields, REFINE).map(|text| !text.eq_ignore_ascii_case("\"REPLACE\""))
    }

    pub fn is_implicit(&self, tile: usize) -> bool {
        self.field(tile, TILING).or(self.span(self.tiles[tile].extensions, DRAFT_TILING)).is_some()
    }

    /// Takes in a copy of another tree's tiles, and gives the number of their root.
    pub fn graft(&mut self, other: &Self) -> Result<usize> {
        let (text, members) = (self.size(), self.members.len());
        let (tiles, contents) = (self.tiles.len(), self.contents.len());
        self.added.extend([&*other.text, &other.added]);
        self.require_room()?;
        let member = |it: &Member| Member { name: it.name.shifted(text), value: it.value.shifted(text) };
        self.members.extend(other.members.iter().map(member));
        let object = |it: Object| Object(it.0.shifted(members));
        self.contents.extend(other.contents.iter().map(|it| Content { fields: object(it.fields), ..*it }));
        self.tiles.extend(other.tiles.iter().map(|tile| Node {
            fields: object(tile.fields),
            extensions: object(tile.extensions),
            contents: tile.contents.shifted(contents),
            listing: match tile.listing {
                Listing::Extension { is_plural, others } => {
                    Listing::Extension { is_plural, others: object(others) }
                }
                plain => plain,
            },
            children: tile.children.iter().map(|child| child + tiles).collect(),
        }));
        Ok(tiles + other.root)
    }
}

/// Runs one level of a recursion over tiles, which may nest thousands deep.
pub fn deeper<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 4 << 20, work)
}
