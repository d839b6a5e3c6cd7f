//! `diff --patch`: what `update` needs to make one container into the other.

use std::sync::Arc;

use super::options::{Diff, DiffOptions};
use crate::base::{Error, Job, Key, Result};
use crate::codec::digest::Digest;
use crate::container::{Entry, Source, search};
use crate::engine::digests::digests;
use crate::engine::{Method, Output, OutputOptions, Part, Writer};
use crate::formats::patch::{self, FileChange, MANIFEST, PatchManifest, content_digest};
use crate::input::OpenOptions;
use crate::storage::Location;

/// One of the two containers, with a digest for each entry.
struct Side<'a> {
    entries: &'a [Entry],
    digests: Vec<Digest>,
}

impl<'a> Side<'a> {
    fn read(source: &'a dyn Source, job: &Job) -> Result<Self> {
        let entries = source.list(job)?;
        if search(entries, MANIFEST).is_some() {
            return Err(Error::unsupported("it is a patch itself").in_entry(MANIFEST).in_file(source.name()));
        }
        Ok(Self { entries, digests: digests(source, entries, job)? })
    }

    fn files(&self) -> impl Iterator<Item = (&'a Key, Digest)> {
        self.entries.iter().map(|entry| &entry.key).zip(self.digests.iter().copied())
    }

    fn digest_of(&self, key: &Key) -> Option<Digest> {
        self.entries.binary_search_by(|entry| entry.key.cmp(key)).ok().map(|at| self.digests[at])
    }
}

pub fn write([a, b]: [&Location; 2], to: &Location, options: &DiffOptions, job: &Job) -> Result<Diff> {
    if options.decode {
        return Err(Error::usage("a patch holds files as they are, so --decode does not go with --patch"));
    }
    let written =
        OutputOptions { compression: Some(Method::Deflate), ..OutputOptions::replacing(options.overwrite) };
    let output = Output::of(to, patch::FORMAT, &written)?;
    let open = |location| -> Result<Arc<dyn Source>> {
        let files =
            output.open_input(location, &OpenOptions::with_name_encoding(&options.name_encoding), job)?;
        files.require_tileset("diff --patch").map(|()| files.source)
    };
    let (a, b) = (open(a)?, open(b)?);
    output.inputs.add_source(&a);
    let (old, new) = (Side::read(&*a, job)?, Side::read(&*b, job)?);
    job.note_all(a.notes());

    let mut manifest = PatchManifest::new(content_digest(old.files()), content_digest(new.files()));
    let (mut diff, mut entries) = (Diff::default(), Vec::new());
    for (key, digest) in old.files().filter(|(key, _)| new.digest_of(key).is_none()) {
        manifest.removed.insert(key.to_string(), digest.to_string());
        diff.removed.push(key.clone());
    }
    for (entry, (key, after)) in new.entries.iter().zip(new.files()) {
        let before = old.digest_of(key);
        if before == Some(after) {
            diff.unchanged += 1;
            continue;
        }
        if before.is_some() { &mut diff.changed } else { &mut diff.added }.push(key.clone());
        let change = FileChange { before: before.map(|it| it.to_string()), after: after.to_string() };
        manifest.files.insert(key.to_string(), change);
        entries.push(entry.clone());
    }
    let mut writer = Writer::new(output)?;
    writer.copy(&[Part::new(&b, &entries)], &[Key::new(MANIFEST)?], job)?;
    writer.put(MANIFEST, &manifest.to_bytes()?, job)?;
    writer.commit((b.name(), b.format()), job).map(|_| diff)
}
