//! Writing a `Tree`, or a branch of it, as a tileset JSON.

use super::tree::{DRAFT_CONTENTS, Listing, Object, Tree, deeper};
use crate::base::{Error, Result, limits};

/// A tileset with the members of `head`, and a root tile that `tile_json` gave.
pub fn tileset_json(tree: &Tree, head: Object, root: &str) -> Vec<u8> {
    let mut writer = TreeWriter::opening(tree, head, root.len() + 1024);
    writer.out.extend([root, "}"]);
    writer.out.into_bytes()
}

/// A tile and all below it.
pub fn tile_json(tree: &Tree, tile: usize) -> Result<String> {
    let mut writer = TreeWriter { tree, out: String::new() };
    writer.tile(tile).map(|()| writer.out)
}

pub fn whole_json(tree: &Tree) -> Result<Vec<u8>> {
    let mut writer = TreeWriter::opening(tree, tree.head, tree.size());
    writer.tile(tree.root)?;
    writer.out.push('}');
    writer.out.shrink_to_fit();
    Ok(writer.out.into_bytes())
}

struct TreeWriter<'a> {
    tree: &'a Tree,
    out: String,
}

impl<'a> TreeWriter<'a> {
    /// With all that comes before the root tile.
    fn opening(tree: &'a Tree, head: Object, capacity: usize) -> Self {
        let mut writer = Self { tree, out: String::with_capacity(capacity) };
        writer.open(head);
        writer.name("root");
        writer
    }

    fn separate(&mut self) {
        if !matches!(self.out.as_bytes().last(), Some(b'{' | b'[')) {
            self.out.push(',');
        }
    }

    fn name(&mut self, name: &str) {
        self.separate();
        self.out.push('"');
        self.out.push_str(name);
        self.out.push_str("\":");
    }

    /// An object without its closing brace.
    fn open(&mut self, object: Object) {
        self.out.push('{');
        for member in self.tree.members(object) {
            self.name(self.tree.text(member.name));
            self.out.push_str(self.tree.text(member.value));
        }
    }

    fn contents(&mut self, name: &str, tile: usize) {
        self.name(name);
        self.out.push('[');
        for content in self.tree.contents_of(tile) {
            self.separate();
            self.open(content.fields);
            self.out.push('}');
        }
        self.out.push(']');
    }

    fn tile(&mut self, number: usize) -> Result<()> {
        let (tile, mut in_extension) = (&self.tree.tiles[number], None);
        self.open(tile.fields);
        match (self.tree.contents_of(number), tile.listing) {
            ([], _) => {}
            ([only], Listing::Content) => {
                self.name("content");
                self.open(only.fields);
                self.out.push('}');
            }
            (_, Listing::Extension { is_plural, others }) => in_extension = Some((is_plural, others)),
            _ => self.contents("contents", number),
        }
        if in_extension.is_some() || !self.tree.members(tile.extensions).is_empty() {
            self.name("extensions");
            self.open(tile.extensions);
            if let Some((is_plural, others)) = in_extension {
                self.name(DRAFT_CONTENTS);
                self.open(others);
                self.contents(if is_plural { "contents" } else { "content" }, number);
                self.out.push('}');
            }
            self.out.push('}');
        }
        if self.out.len() as u64 > limits::DOCUMENT {
            return Err(Error::limit(
                "it would pass the limit of 1 GiB for a tileset JSON; `restructure --split` cuts one",
            ));
        }
        if !tile.children.is_empty() {
            self.name("children");
            self.out.push('[');
            deeper(|| {
                tile.children.iter().try_for_each(|&child| {
                    self.separate();
                    self.tile(child)
                })
            })?;
            self.out.push(']');
        }
        self.out.push('}');
        Ok(())
    }
}
