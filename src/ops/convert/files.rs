//! Which entries of a tileset, or of any other files, `convert` writes.

use std::sync::Arc;

use super::options::{Filter, describe_excluded};
use crate::base::{Error, Job, Key, Result};
use crate::container::{Entry, Source};
use crate::input::{Files, Overlay};
use crate::tileset::root_candidates;

/// The entries that the globs let through, with the root as `tileset.json` where the output wants that.
pub fn select(mut input: Files, filter: Filter, needs_root: bool, job: &Job) -> Result<Arc<dyn Source>> {
    input.source.list(job)?;
    let is_chosen = input.root.is_some();
    // A purpose-made container unpacks to just what it holds. In others the root is looked for before
    // anything is left out, or an external tileset could pass for it.
    if !needs_root && !is_chosen && input.capabilities().is_handmade && !input.is_taken_as_stored() {
        input.source = input.rooted(false, job)?;
    }
    if !filter.is_empty() {
        let hides = move |entry: &Entry| filter.hides(entry);
        let refuse = |cause: &str| Err(Error::invalid(cause).in_file(input.source.name()));
        if input.source.list(job)?.iter().all(&hides) {
            return refuse("--include and --exclude leave no entry to write");
        }
        if needs_root
            && !is_chosen
            && let Some(root) = plain_root(&*input.source)?.filter(&hides)
        {
            let key = root.key;
            return refuse(&format!(
                "--include and --exclude leave out {key}, which is the root; keep it, or name another with --root"
            ));
        }
        input.source = Overlay::hiding(input.source, hides, describe_excluded);
    }
    if needs_root || is_chosen { input.rooted(true, job) } else { Ok(input.source) }
}

/// The root of a container, if there is no doubt of it.
fn plain_root(source: &dyn Source) -> Result<Option<Entry>> {
    if let Some(root) = source.find(&Key::TILESET)? {
        return Ok(Some(root));
    }
    match &root_candidates(source, "")?[..] {
        [only] => source.find(only),
        _ => Ok(None),
    }
}
