//! The first pass of `repair`: which entries are whole, and under what names.

use std::collections::HashSet;
use std::sync::Arc;

use crate::base::{Finding, Findings, Job, Key, Result, text};
use crate::container::{Format, Source, search};
use crate::engine::scan::{Opened, read_all};
use crate::formats::zip::check::Inspected;
use crate::formats::zip::directory::Directory;
use crate::formats::zip::rescue::Rescued;
use crate::formats::{target, tz};
use crate::input::overlay::View;
use crate::storage::Location;
use crate::tileset;

/// Reads every entry, and leaves out those that are damaged or that an output of `format` cannot hold.
pub fn without_losses(
    opened: Opened,
    from: &Location,
    format: Format,
    lost: &mut Vec<Finding>,
    job: &Job,
) -> Result<Arc<dyn Source>> {
    let (mut source, mut damaged) = (opened.source, Vec::new());
    let blob = target::is_zip(source.format()).then(|| from.open()).transpose()?;
    let inspected = blob.as_ref().filter(|_| !opened.is_salvaged).map(|blob| {
        Inspected::new(
            source.clone(),
            blob.clone(),
            &Directory::find(&**blob)?,
            &Findings::default(),
            job,
            |_| {},
        )
    });
    let inspected = inspected.transpose()?;
    read_all(
        inspected.as_ref().map_or(&*source, |zip| zip),
        job,
        |_, _| Ok(()),
        |entry, read| damaged.extend(read.err().map(|why| (entry.key.clone(), why))),
    )?;
    let mut misnamed = inspected.map(Inspected::into_misnamed).unwrap_or_default();
    let keys: Vec<_> = damaged.iter().map(|(key, _)| key.clone()).collect();
    if let Some(blob) = blob.filter(|_| !keys.is_empty() || !misnamed.is_empty()) {
        let mut rescued = Rescued::new(source, blob, &keys, job)?;
        // What lay where a damaged entry should have says nothing of its name.
        keys.iter().for_each(|key| drop(misnamed.remove(key)));
        let mut saved: Vec<_> =
            damaged.extract_if(.., |(key, _)| rescued.saved(key)).map(|(key, _)| key).collect();
        let known = if misnamed.is_empty() { HashSet::new() } else { known_names(&rescued) };
        let is_known = |name: &str| name.split(['/', '\\']).all(|segment| known.contains(segment));
        for (listed, local) in misnamed.into_iter().filter(|(listed, _)| !is_known(listed)) {
            let is_free = |key: &Key| rescued.entries().is_ok_and(|entries| search(entries, key).is_none());
            match Key::new(&local).ok().filter(|key| is_known(key) && is_free(key)) {
                Some(key) => saved.push(rescued.rename(&listed, &key).map(|()| key)?),
                None => {
                    let message = format!(
                        "its bytes are saved, but its name may be wrong: its local header says '{local}'"
                    );
                    lost.push(Finding::error("header-mismatch", message).at(listed));
                }
            }
        }
        if !saved.is_empty() {
            let message = format!("the headers were wrong and the bytes whole: {}", text::some_of(saved));
            job.note(Finding::note("entry-rescued", message));
        }
        source = Arc::new(rescued);
    }
    for entry in source.list(job)?.iter().filter(|entry| entry.key.as_str() != tz::index::NAME) {
        if let Err(error) = target::accepts(format, &entry.key, entry.size) {
            let why = error.cause().split(';').next().unwrap_or_default();
            let message = format!("{why}; repair into a .zip to keep it");
            damaged.push((entry.key.clone(), Finding::error("entry-refused", message).at(&entry.key)));
        }
    }
    let (keys, findings): (HashSet<_>, Vec<_>) = damaged.into_iter().unzip();
    lost.extend(findings);
    let describe = |keys: &[&Key]| {
        let count = text::count(keys.len() as u64, "entry", "entries");
        Finding::note("lost-left-out", format!("left out {count}"))
    };
    Ok(View::hiding(source, move |entry| keys.contains(&entry.key), describe))
}

/// The path segments that the files refer to, or that the formats fix. They settle which of two names is right.
fn known_names(source: &dyn Source) -> HashSet<String> {
    let mut names = tileset::mentioned_names(source);
    names.extend([Key::TILESET.to_string(), tz::index::NAME.into()]);
    names
}
