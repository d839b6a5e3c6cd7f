//! `ls`: the entries of a container.

use crate::base::{Job, Result};
use crate::container::{Entry, Source};
use crate::input::Globs;

/// The entries that match `glob`, by key, as they lie in the container.
pub fn list<'a>(
    source: &'a dyn Source,
    glob: Option<&str>,
    job: &Job,
) -> Result<impl Iterator<Item = Entry> + Send + use<'a>> {
    let globs = Globs::new(glob.map(String::from).as_slice())?;
    let entries = source.list(job)?.iter();
    Ok(entries
        .filter(move |entry| globs.is_empty() || globs.matches(&entry.key))
        .map(|entry| source.as_listed(entry)))
}
