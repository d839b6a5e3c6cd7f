//! The files that `update` lays over a container: those of a patch, a folder or any other container.

use std::sync::Arc;

use crate::base::{Context, Error, Job, Result};
use crate::container::{Entry, Source, search};
use crate::engine::Output;
use crate::engine::digests::digests;
use crate::formats::patch::{MANIFEST, PatchManifest};
use crate::input::{Input, OpenOptions, Overlay, tidy};
use crate::storage::Location;

pub struct Changes {
    pub source: Arc<dyn Source>,
    /// Without a patch's manifest.
    pub entries: Vec<Entry>,
    pub manifest: Option<PatchManifest>,
}

impl Changes {
    pub fn none() -> Self {
        Self { source: Overlay::nothing(String::new()), entries: Vec::new(), manifest: None }
    }

    /// `old` are the entries that they will lie over.
    pub fn open(
        from: &Location,
        old: &[Entry],
        reading: &OpenOptions,
        output: &Output,
        job: &Job,
    ) -> Result<Self> {
        let reader = reading.for_reader(Some(output.location()))?;
        let files = match Input::as_it_is(from, reading, &reader, job)? {
            // A JSON file would stand for all of its folder.
            Input::Files(files) if files.root.is_none() => files,
            _ => {
                let cause = "it is one file, and nothing says which key it is to have; put it in a folder, at that key";
                return Err(Error::usage(cause).in_file(from));
            }
        };
        output.spare(files.location())?;
        let listed = files.source.list(job)?;
        if let Some(manifest) = PatchManifest::read(&*files.source)? {
            let entries: Vec<_> = listed.iter().filter(|entry| *entry.key != *MANIFEST).cloned().collect();
            require_whole(&*files.source, &entries, &manifest, job).in_file(from)?;
            return Ok(Self { source: files.source.clone(), entries, manifest: Some(manifest) });
        }
        let bare = tidy::without_litter(files.source.clone());
        let tidied = files.tidy_if_handmade(job)?;
        // The one folder of a few changed files is part of their keys, if the container has it too.
        let is_in_old = |folder: &String| {
            let prefix = format!("{folder}/");
            old.get(old.partition_point(|entry| *entry.key < *prefix))
                .is_some_and(|it| it.key.starts_with(&prefix))
        };
        let source = if tidied.wrapper.as_ref().is_some_and(is_in_old) { bare } else { tidied.source };
        Ok(Self { entries: source.list(job)?.to_vec(), source, manifest: None })
    }
}

/// Fails unless a patch holds just the files that its manifest lists.
fn require_whole(source: &dyn Source, entries: &[Entry], manifest: &PatchManifest, job: &Job) -> Result<()> {
    let fail = |key: &str, what: &str| {
        Err(Error::invalid(format!("the patch has been altered: {what}; make it again")).in_entry(key))
    };
    if let Some(key) = manifest.files.keys().find(|key| search(entries, key).is_none()) {
        return fail(key, "this file is gone from it");
    }
    for (entry, digest) in entries.iter().zip(digests(source, entries, job)?) {
        if manifest.files.get(entry.key.as_str()).is_none_or(|file| file.after != digest.to_string()) {
            return fail(&entry.key, "this file is not one that its manifest lists");
        }
    }
    Ok(())
}
