//! `convert`, when the input or the output is an Archive-3D. No file's bytes change, the manifest's included.

use super::as_warning;
use super::open::Archive;
use super::pack::{encoding_of, pack};
use crate::base::{Error, Finding, Job, Key, Result, Severity, text};
use crate::container::{Entry, Format, total_size};
use crate::engine::copy::Transfer;
use crate::engine::output::{Output, Report};
use crate::engine::read_back;
use crate::engine::transform::gzip_layer::Content;
use crate::formats::archive3d::integrity::{self, Recorded};
use crate::formats::archive3d::{self, Manifest, check};
use crate::input::files::Input;
use crate::ops::convert::{ConvertOptions, describe_excluded};
use crate::ops::list::Globs;

pub fn applies(input: &Input, output: &Output) -> Result<bool> {
    Ok(output.format == Format::Archive3d || archive3d::is_archive(&*input.source)?)
}

pub fn convert(input: Input, output: Output, options: &ConvertOptions, job: &Job) -> Result<Report> {
    let archive = Archive::of(input, job)?;
    let (source, to) = (&*archive.source, &output.destination.location.clone());
    if options.content != Content::Keep {
        return Err(Error::usage("--content does not apply to an Archive-3D, whose files never change"));
    }
    let output = &match output.format {
        Format::Archive3d | Format::Dir => output,
        Format::Zip => Output::new(to, Format::Archive3d, &options.output)?,
        other => {
            let cause = format!(
                "an Archive-3D is not a tileset, so it converts to .a3d, .a3z, .zip or a folder, and not to {other}"
            );
            return Err(Error::unsupported(cause).in_file(source.name()));
        }
    };
    archive.warn(job)?;
    let listing = chosen(&archive, output, options, job)?;
    output.admit_listing(&listing)?;
    let is_told = |fault: &Finding| {
        fault.severity == Severity::Error
            && !matches!(fault.code, "manifest-hash-mismatch" | "hash-algorithm")
    };
    job.note_all(
        check::check(&archive.manifest, source.entries()?).into_iter().filter(is_told).map(as_warning),
    );

    let mut entries = listing;
    entries.sort_by_key(|entry| (entry.locator, entry.key != Key::MANIFEST));
    let (count, bytes) = (entries.len() as u64, total_size(&entries));
    let mut staged = None;
    if !options.dry_run {
        if options.verify {
            job.plan(count, bytes);
        }
        let encoding = |entry: &Entry| encoding_of(entry, output.encoding);
        let transfer = Transfer {
            source,
            encoding: &encoding,
            recompress: output.recompress,
            rewrite: None,
            prefix: "",
        };
        let mut sink = output.create()?;
        let digests = pack(&transfer, &entries, &mut *sink, job)?;
        job.note_all(integrity::mismatches(&archive.manifest, &digests).into_iter().map(as_warning));
        let written = staged.insert(sink.finish(job)?);
        job.note_all(archive3d::beyond_cap(bytes, written.size())?);
        if options.verify {
            read_back::compare(source, &entries, written, false, job)?;
        }
    }
    output.conclude(staged, (source.name(), source.format()), (count, bytes), job)
}

/// The entries that the globs let through. A folder may take any part, but an archive must stay whole.
fn chosen(archive: &Archive, output: &Output, options: &ConvertOptions, job: &Job) -> Result<Vec<Entry>> {
    let (include, exclude) = (Globs::new(&options.include)?, Globs::new(&options.exclude)?);
    let is_wanted =
        |entry: &Entry| !exclude.matches(&entry.key) && (include.is_empty() || include.matches(&entry.key));
    let (kept, left): (Vec<_>, Vec<_>) = archive.source.entries()?.iter().cloned().partition(is_wanted);
    let needed = needed(&archive.manifest, &left);
    let refuse = |cause: String| Err(Error::invalid(cause).in_file(archive.source.name()));
    if kept.is_empty() {
        return refuse("--include and --exclude leave no entry to write".into());
    }
    if output.format != Format::Dir && !needed.is_empty() {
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
