//! Making the references of an external tileset work from the top one.

use serde_json::Value;

use super::json_text::{self, push_string};
use super::tree::{DRAFT_TILING, Object, TILING, Tree};
use crate::base::{Key, Result};
use crate::container::Source;
use crate::tileset::extension_uris::is_uri_member;
use crate::tileset::uri::{self, Target};

/// The query that a client sends for `uri`: its own, and those parameters of its referrer's that it does not set.
pub fn inherited_query(uri: &str, inherited: &str) -> String {
    let own = uri[uri::path_of(uri).len()..].split('#').next().unwrap_or_default().trim_start_matches('?');
    let is_set = |pair: &str| own.split('&').any(|it| it.split('=').next() == pair.split('=').next());
    let pairs = own.split('&').chain(inherited.split('&').filter(|pair| !is_set(pair)));
    pairs.filter(|pair| !pair.is_empty()).collect::<Vec<_>>().join("&")
}

pub struct Rebase<'a> {
    source: &'a dyn Source,
    key: &'a Key,
    /// Escaped, and with a final slash unless it is empty.
    folder: String,
    query: &'a str,
}

impl<'a> Rebase<'a> {
    /// For the tileset `key`, which clients ask for with `query`.
    pub fn new(source: &'a dyn Source, key: &'a Key, query: &'a str) -> Self {
        Self { source, key, folder: uri::encode(&key[..key.len() - key.file_name().len()]), query }
    }

    pub fn apply(&self, tree: &mut Tree) -> Result<()> {
        if self.folder.is_empty() && self.query.is_empty() {
            return Ok(());
        }
        let mut new = String::new();
        for at in 0..tree.contents.len() {
            let mut fields = tree.contents[at].fields;
            if let Some((name, old)) = tree.uri(fields)
                && self.rebased(&old, &mut new)
            {
                let text = tree.add(|text| push_string(text, &new));
                fields = tree.with(fields, name, Some(text));
            }
            tree.contents[at].fields = self.member(tree, fields, "extensions", false)?;
            tree.require_room()?;
        }
        for tile in 0..tree.tiles.len() {
            tree.tiles[tile].fields = self.member(tree, tree.tiles[tile].fields, TILING, true)?;
            let mut extensions = tree.tiles[tile].extensions;
            for name in tree.names(extensions).map(String::from).collect::<Vec<_>>() {
                extensions = self.member(tree, extensions, &name, name == DRAFT_TILING)?;
            }
            tree.tiles[tile].extensions = extensions;
            tree.require_room()?;
        }
        Ok(())
    }

    /// Puts the new form of a URI in `new`. False if it is not relative.
    fn rebased(&self, old: &str, new: &mut String) -> bool {
        if old.is_empty() || uri::is_absolute(old) {
            return false;
        }
        let (mut folder, mut rest) = (&*self.folder, old.trim_start_matches("./"));
        while let Some((above, inner)) = rest.strip_prefix("../").zip(folder.strip_suffix('/')) {
            (rest, folder) = (above, &inner[..inner.rfind('/').map_or(0, |at| at + 1)]);
        }
        new.clear();
        // With nothing before it, a name with a colon would read as a scheme.
        new.push_str(if folder.is_empty() && uri::is_absolute(rest) { "./" } else { folder });
        match self.query {
            "" => new.push_str(rest),
            query => {
                let fragment = rest.find('#').map_or("", |at| &rest[at..]);
                new.extend([uri::path_of(rest), "?", &inherited_query(rest, query), fragment]);
            }
        }
        true
    }

    /// Rebases the URIs anywhere in one member. Unless they `are_files`, one may be a mere identifier.
    fn member(&self, tree: &mut Tree, owner: Object, name: &str, are_files: bool) -> Result<Object> {
        let text = tree.get(owner, name).filter(|text| text.contains("\"uri\"") || text.contains("Uri\""));
        let Some(mut value) = text.map(json_text::value).transpose()? else { return Ok(owner) };
        Ok(if self.within(&mut value, are_files)? { tree.with_value(owner, name, &value) } else { owner })
    }

    fn within(&self, value: &mut Value, are_files: bool) -> Result<bool> {
        let members: Vec<(bool, &mut Value)> = match value {
            Value::Array(items) => items.iter_mut().map(|item| (false, item)).collect(),
            Value::Object(members) => {
                members.iter_mut().map(|(name, it)| (is_uri_member(name), it)).collect()
            }
            _ => Vec::new(),
        };
        let (mut is_changed, mut new) = (false, String::new());
        for member in members {
            match member {
                (true, Value::String(text)) => {
                    if (are_files || self.names_a_file(text)?) && self.rebased(text, &mut new) {
                        (*text, is_changed) = (new.clone(), true);
                    }
                }
                (_, inner) => is_changed |= self.within(inner, are_files)?,
            }
        }
        Ok(is_changed)
    }

    fn names_a_file(&self, text: &str) -> Result<bool> {
        let (target, entry) = uri::locate(self.key, text, |key| self.source.find(key))?;
        let is_template = uri::decode(text).contains("{level}");
        Ok(is_template || entry.is_some() || matches!(target, Target::Archive { .. } | Target::Outside(_)))
    }
}
