//! Stripping what file managers add to a folder or an archive: litter, and a wrapper folder.

use std::sync::Arc;

use super::Overlay;
use crate::base::{Error, Finding, Job, Key, Result, text};
use crate::container::{Entry, Source};
use crate::formats::tz::index;
use crate::tileset;

/// The container without litter, and from inside its wrapper folder, whose name comes too.
pub fn tidy(
    source: Arc<dyn Source>,
    root: Option<&str>,
    job: &Job,
) -> Result<(Arc<dyn Source>, Option<String>)> {
    let source = without_litter(source);
    if source.find(&Key::TILESET)?.is_some() {
        return Ok((source, None));
    }
    let Some(folder) = wrapper(source.list(job)?) else { return Ok((source, None)) };
    let has = |name: &str| Ok::<_, Error>(source.find(&Key::new(&format!("{folder}/{name}"))?)?.is_some());
    if has(root.unwrap_or(&Key::TILESET))? || !tileset::root_candidates(&*source, folder)?.is_empty() {
        return Ok((Overlay::inside(source.clone(), folder, note(folder)), Some(folder.into())));
    }
    Ok((source, None))
}

pub fn without_litter(source: Arc<dyn Source>) -> Arc<dyn Source> {
    let describe =
        |keys: &[&Key]| Finding::note("litter-left-out", format!("left out {}", text::some_of(keys)));
    Overlay::hiding(source, is_litter, describe)
}

pub fn note(wrapper: &str) -> Finding {
    Finding::note("wrapper-stripped", format!("stripped the wrapper folder '{wrapper}'"))
}

fn is_litter(entry: &Entry) -> bool {
    let (key, name) = (&entry.key, entry.key.file_name());
    name == ".DS_Store"
        || name.eq_ignore_ascii_case("Thumbs.db")
        || key.starts_with("__MACOSX/")
        || key.contains("/__MACOSX/")
        || is_unpacked_index(entry)
}

/// Whether it was left by unpacking a 3TZ with an ordinary zip tool.
pub fn is_unpacked_index(entry: &Entry) -> bool {
    entry.key.file_name() == index::NAME && entry.size.is_multiple_of(index::RECORD_SIZE)
}

/// The one top-level folder that holds every entry.
fn wrapper(entries: &[Entry]) -> Option<&str> {
    let (first, _) = entries.first()?.key.split_once('/')?;
    let (last, _) = entries.last()?.key.split_once('/')?;
    (first == last).then_some(first)
}
