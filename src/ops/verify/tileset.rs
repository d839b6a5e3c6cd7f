//! Checking a container as a tileset: its bytes, its root, and what the root leads to.

use std::sync::Arc;

use super::Check;
use super::references::References;
use super::survey::Survey;
use crate::base::{Finding, Key, Result, text};
use crate::container::{Entry, Source, search};
use crate::formats::foreign;
use crate::input::Cache;
use crate::tileset::{self, walk};

/// `root` is the one that the user chose. A 3TZ and a package must have a `tileset.json` whatever it is.
pub fn check_tileset(check: Check<'_>, source: Arc<dyn Source>, root: Option<&str>) -> Result<()> {
    let Check { options, findings, job, .. } = check;
    let is_loose = source.format().capabilities.is_handmade;
    let entries = source.list(job)?;
    // The check of the index says more than this note does.
    let of_index = source.doubts().index;
    findings.add_all(source.notes().into_iter().filter(|note| Some(note) != of_index.as_ref()));
    let cache = Cache::new(source.clone(), job);
    let survey =
        if options.quick { Survey::quick(&*source, job)? } else { Survey::full(&*source, &cache, job)? };

    let lacks_root = search(entries, &Key::TILESET).is_none();
    let candidates =
        if lacks_root && root.is_none() { tileset::root_candidates(&cache, "")? } else { Vec::new() };
    let start = match (root, &candidates[..]) {
        (Some(root), _) => Some(Key::new(root)?),
        (None, [only]) => Some(only.clone()),
        (None, _) => (!lacks_root).then_some(Key::TILESET),
    };
    let mut references = References::new(check, &*source, survey)?;
    if let Some(start) = &start {
        walk::walk(
            &cache,
            start,
            walk::Options { listed: true, every_placement: false },
            job,
            &mut references,
        )?;
    }
    let strands_tiles = references.finish(start.is_some());
    if lacks_root && (!is_loose || root.is_none()) {
        // A lone tileset that leaves tiles unreached is more likely a part whose root is lost.
        findings.add(match start.filter(|_| is_loose && !strands_tiles) {
            Some(start) => {
                let message =
                    "there is no tileset.json, so this is taken for the root; rename it, or give --root";
                Finding::warning("root-guessed", message).at(start)
            }
            None => no_root(entries, &candidates, is_loose),
        });
    }
    Ok(())
}

fn no_root(entries: &[Entry], candidates: &[Key], is_loose: bool) -> Finding {
    let deeper =
        entries.iter().map(|entry| &entry.key).filter(|key| key.file_name() == Key::TILESET.as_str());
    let advice = match (candidates, &deeper.collect::<Vec<_>>()[..]) {
        ([], []) => match foreign::identify_entries(entries) {
            Some(what) => format!("it is {what}, and not 3D Tiles"),
            None => "add it".into(),
        },
        ([], deeper) => format!(
            "pack again from the folder that holds the root, if that is among {}",
            text::some_of(deeper)
        ),
        _ if is_loose => {
            format!("add it, or name the root with --root if it is among {}", text::some_of(candidates))
        }
        _ => {
            format!("`tilecask repair --root` makes one, if the root is among {}", text::some_of(candidates))
        }
    };
    Finding::error("root-missing", format!("the root tileset is missing from the top level; {advice}"))
        .at(Key::TILESET)
}
