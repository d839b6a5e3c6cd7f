//! `convert`, when the input or the output is an Archive-3D. No file's bytes change, the manifest's included.

use super::options::{Filter, describe_excluded};
use crate::base::{Error, Finding, Job, Key, Result, Severity, text};
use crate::container::Entry;
use crate::engine::{Output, OutputOptions, Part, Report, Writer};
use crate::formats::archive3d::integrity::{self, Recorded};
use crate::formats::archive3d::{Manifest, check};
use crate::input::Files;
use crate::input::archive3d::{Archive, as_warning};

pub fn convert(
    input: Files,
    asked: &Output,
    options: &OutputOptions,
    filter: &Filter,
    job: &Job,
) -> Result<Report> {
    let archive = Archive::of(input, job)?;
    let Archive { source, manifest, .. } = &archive;
    let output = Output::for_archive3d(asked.location(), asked.format, options)?.ok_or_else(|| {
        let cause = format!(
            "an Archive-3D is not a tileset, so it converts to .a3d, .a3z, .zip or a folder, and not to {}",
            asked.format
        );
        Error::unsupported(cause).in_file(source.name())
    })?;
    archive.warn(job)?;
    let mut entries = chosen(&archive, &output, filter, job)?;
    entries.sort_by_key(|entry| (entry.locator, entry.key != Key::MANIFEST));
    let is_told = |fault: &Finding| fault.severity == Severity::Error && !integrity::discredits_hashes(fault);
    job.note_all(check::check(manifest, source.entries()?).into_iter().filter(is_told).map(as_warning));

    let mut writer = Writer::new(output)?.hashing();
    writer.copy(&[Part::new(source, &entries)], &[], job)?;
    job.note_all(
        integrity::mismatches(manifest, &integrity::digests(writer.digests())).into_iter().map(as_warning),
    );
    writer.commit((source.name(), source.format()), job)
}

/// The entries that the globs let through. A folder may take any part, but an archive must stay whole.
fn chosen(archive: &Archive, output: &Output, filter: &Filter, job: &Job) -> Result<Vec<Entry>> {
    let (left, kept): (Vec<_>, Vec<_>) =
        archive.source.entries()?.iter().cloned().partition(|it| filter.hides(it));
    let needed = needed(&archive.manifest, &left);
    let refuse = |cause: String| Err(Error::invalid(cause).in_file(archive.source.name()));
    if kept.is_empty() {
        return refuse("--include and --exclude leave no entry to write".into());
    }
    if !output.format.capabilities.is_folder && !needed.is_empty() {
        let names = text::some_of(needed);
        return refuse(format!(
            "the archive needs {names}; take an asset out with `archive3d edit --remove`"
        ));
    }
    if !left.is_empty() {
        job.note(describe_excluded(&left.iter().map(|entry| &entry.key).collect::<Vec<_>>()));
    }
    Ok(kept)
}

/// Those of `entries` that the manifest lists, and the manifest itself.
fn needed<'a>(manifest: &Manifest, entries: &'a [Entry]) -> Vec<&'a Key> {
    let (recorded, assets) = (Recorded::of(manifest), manifest.assets());
    let is_needed = |entry: &&Entry| {
        entry.key == Key::MANIFEST
            || recorded.as_ref().is_some_and(|recorded| recorded.has(&entry.key))
            || assets.iter().any(|asset| !asset.files(std::slice::from_ref(entry)).is_empty())
    };
    entries.iter().filter(is_needed).map(|entry| &entry.key).collect()
}
