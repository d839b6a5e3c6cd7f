//! Writing a tileset JSON again with some changes, and no tree in memory. Every other value keeps its text.

use std::io::Write;

use serde_json::Value;

use super::tiles::Tiles;
use crate::base::{Error, JsonReader, Result};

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
pub fn rewrite(mut json: JsonReader<'_>, tiles: &Tiles, editor: &dyn Editor, out: impl Write) -> Result<()> {
    let mut writer = Rewriter { tiles, editor, next: 0, out, is_first: true };
    writer.open(b"{")?;
    json.document(|json, name| writer.member(json, None, name))?;
    writer.close(b"}")
}

struct Rewriter<'a, W> {
    tiles: &'a Tiles,
    editor: &'a dyn Editor,
    /// The number of the tile that opens next.
    next: usize,
    out: W,
    /// Whether nothing has been written yet in the innermost object or array.
    is_first: bool,
}

impl<W: Write> Rewriter<'_, W> {
    fn member(&mut self, json: &mut JsonReader<'_>, tile: Option<usize>, name: &str) -> Result<()> {
        match (tile, name) {
            (None, "root") => self.name(name).and_then(|()| self.tile(json)),
            (Some(_), "children") if json.null()? => Ok(()),
            (Some(_), "children") => stacker::maybe_grow(256 << 10, 4 << 20, || self.children(json)),
            _ if self.editor.concerns(tile, name) => {
                let mut value = serde_json::from_str(json.text()?)
                    .map_err(|error| Error::invalid(format!("it cannot be rewritten: {error}")))?;
                let stays = self.editor.edit(tile, name, &mut value);
                if stays { self.write_member(name, &value.to_string()) } else { Ok(()) }
            }
            _ => self.write_member(name, json.text()?),
        }
    }

    fn tile(&mut self, json: &mut JsonReader<'_>) -> Result<()> {
        let tile = self.next;
        let mut lacking = self.editor.default_member(tile);
        self.next += 1;
        self.open(b"{")?;
        json.object("a tile", |json, name| {
            lacking.take_if(|(wanted, _)| *wanted == name);
            self.member(json, Some(tile), name)
        })?;
        if let Some((name, value)) = lacking {
            self.write_member(name, &value.to_string())?;
        }
        self.close(b"}")
    }

    fn children(&mut self, json: &mut JsonReader<'_>) -> Result<()> {
        let mut is_open = false;
        json.array("an array of tiles", |json| {
            if self.next >= self.tiles.count() {
                return Err(Error::invalid("it has gained tiles since it was read"));
            }
            if !self.editor.keeps(self.next) {
                self.next = self.tiles.end(self.next);
                return json.skip();
            }
            if !std::mem::replace(&mut is_open, true) {
                self.name("children")?;
                self.open(b"[")?;
            }
            self.separate()?;
            self.tile(json)
        })?;
        if is_open { self.close(b"]") } else { Ok(()) }
    }

    fn write_member(&mut self, name: &str, text: &str) -> Result<()> {
        self.name(name)?;
        Ok(self.out.write_all(text.as_bytes())?)
    }

    fn name(&mut self, name: &str) -> Result<()> {
        self.separate()?;
        serde_json::to_writer(&mut self.out, name).map_err(std::io::Error::from)?;
        Ok(self.out.write_all(b":")?)
    }

    fn separate(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.is_first, false) { Ok(()) } else { Ok(self.out.write_all(b",")?) }
    }

    fn open(&mut self, bracket: &[u8]) -> Result<()> {
        self.is_first = true;
        Ok(self.out.write_all(bracket)?)
    }

    fn close(&mut self, bracket: &[u8]) -> Result<()> {
        self.is_first = false;
        Ok(self.out.write_all(bracket)?)
    }
}
