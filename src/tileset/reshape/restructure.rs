//! Giving a tileset's tree another structure, with the same contents in the same places.

use super::editing::{Editing, FileChanges};
use super::explicit::{make_explicit, may_have_tilesets};
use super::forest::{Forest, TilesetFile};
use super::implicit::survey;
use super::inline::inline;
use super::other_roots::spare_other_roots;
use super::siblings::separate_contents;
use super::split::split;
use super::tree::{DRAFT_CONTENTS, DRAFT_TILING};
use crate::base::{Context, Job, Key, Result};
use crate::container::Source;

#[derive(Clone, Copy, Debug)]
pub struct Structure {
    /// No implicit tiling, and no tile with several contents.
    pub explicit: bool,
    /// No external tileset, but for those that `split` makes.
    pub inline: bool,
    /// The most tiles in one tileset JSON. At least 3.
    pub split: Option<usize>,
}

/// `alias` is another key of the top tileset.
pub fn restructure(
    source: &dyn Source,
    alias: Option<&Key>,
    wanted: Structure,
    job: &Job,
) -> Result<FileChanges> {
    let editing = Editing::new(source, job);
    let expand = |file: &mut TilesetFile| {
        let concerned = |root: &usize| wanted.explicit || may_have_tilesets(&file.tree, *root);
        let roots: Vec<_> = file.implicit.iter().copied().filter(concerned).collect();
        let reason = (!wanted.explicit).then_some("its contents are external tilesets");
        for (root, tree) in survey(&editing, &file.key, &roots)? {
            if wanted.explicit || tree.has_tilesets {
                make_explicit(&editing, file, (root, &tree), reason)?;
            }
        }
        Ok(())
    };
    let mut forest = Forest::load(&editing, TilesetFile::top(source)?, wanted.inline, &expand)?;
    forest.keep_shared_subtrees(&editing)?;
    forest.warn_of_elsewhere(&editing);
    let is_all_explicit = wanted.explicit && forest.is_all_explicit();
    let reached = forest.files.iter().map(|file| file.key.clone()).collect();
    if wanted.inline {
        inline(&editing, &mut forest).in_entry(Key::TILESET)?;
    }
    let top_error = forest.files.first().and_then(|top| top.tree.error(top.tree.head)).unwrap_or(0.0);
    editing.each(forest.files, |mut file| {
        let mut edit = || {
            if wanted.explicit {
                file.is_changed |= separate_contents(&mut file.tree, top_error)?;
            }
            for extension in [DRAFT_TILING, DRAFT_CONTENTS].into_iter().filter(|_| is_all_explicit) {
                file.unlist(extension)?;
            }
            wanted.split.map_or(Ok(()), |most| split(&editing, &mut file, most))
        };
        edit().in_entry(&file.key)?;
        file.save(&editing)
    })?;
    spare_other_roots(&editing, reached, alias, false)?;
    Ok(editing.finish())
}
