//! Tileset JSON in the container that the top one does not lead to. It is not edited, but may share files.

use std::collections::HashSet;

use super::editing::Editing;
use super::implicit::may_be_tileset;
use crate::base::{Finding, Key, Result, lock};
use crate::container::Entry;
use crate::tileset::walk::{self, Address, Anchor, Follow, Link, Visitor};
use crate::tileset::{Role, is_tileset};

/// Keeps the files that such a tileset needs. If the edit `has_moved` some of them, it warns of that.
///
/// `reached` are the tilesets that were edited. `alias` is another key of the top one, and gets its new bytes.
pub fn spare_other_roots(
    editing: &Editing<'_>,
    mut reached: HashSet<Key>,
    alias: Option<&Key>,
    has_moved: bool,
) -> Result<()> {
    let (source, mut changes) = (editing.source, std::mem::take(&mut *lock(&editing.changes)));
    if !changes.removed.is_empty() || (has_moved && changes.written.len() > 1) {
        reached.extend(alias.cloned());
        let is_other = |it: &&Entry| {
            it.key.has_suffix(".json") && !reached.contains(&it.key) && !changes.removed.contains(&it.key)
        };
        let others = editing.each(source.list(editing.job)?.iter().filter(is_other).collect(), |entry| {
            let mut needs = Needs(HashSet::new());
            let walked = source.read_document(entry).and_then(|json| match is_tileset(&json) {
                true => walk::walk(source, &entry.key, walk::Options::default(), editing.job, &mut needs),
                false => Ok(()),
            });
            match walked {
                Err(error) if !error.is_about_data() => Err(error),
                _ => Ok((&entry.key, needs.0)),
            }
        })?;
        for (key, needs) in others {
            needs.iter().for_each(|needed| _ = changes.removed.remove(needed));
            if has_moved && needs.iter().any(|needed| changes.written.contains_key(needed)) {
                let message = "this other root tileset is not moved, but shares files whose regions are";
                editing.tell(Finding::warning("other-root", message).at(key));
            }
        }
    }
    if let Some((alias, top)) =
        alias.zip(changes.written.get(&Key::TILESET).filter(|_| alias.is_some()).cloned())
    {
        changes.written.insert(alias.clone(), top);
    }
    *lock(&editing.changes) = changes;
    Ok(())
}

/// Collects tilesets, subtrees and buffers. What lies past the top tileset is that one's concern.
struct Needs(HashSet<Key>);

impl Visitor for Needs {
    fn contents(&mut self, _: &Anchor, uris: &mut Vec<String>) -> Result<()> {
        uris.retain(|text| may_be_tileset(text));
        Ok(())
    }

    fn file(&mut self, link: &Link, file: &Address, _: &Entry) -> Result<Follow> {
        if file.key == Key::TILESET {
            return Ok(Follow::Skip);
        }
        self.0.insert(file.key.clone());
        Ok(if matches!(link.role, Role::Content | Role::Subtree) { Follow::Read } else { Follow::Skip })
    }

    fn finding(&mut self, _: Finding) -> Result<()> {
        Ok(())
    }
}
