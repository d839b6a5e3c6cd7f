//! Where and how `update` writes.

use crate::base::{Error, Result};
use crate::codec::Compression;
use crate::container::Format;
use crate::engine::{Method, Output, OutputOptions};
use crate::formats::target;
use crate::input::Files;
use crate::storage::{EditLock, Location};

/// `given` is the container as the user named it, and `copy` what `-o` names.
pub fn settle(
    files: &Files,
    given: &Location,
    copy: Option<&Location>,
    options: &OutputOptions,
) -> Result<Output> {
    let (to, format) = match copy {
        Some(to) => (to, options.format_of(to)?),
        None => (given, format_in_place(files, given, options)?),
    };
    let keeps = options.method().is_none() && format.capabilities.compresses();
    let compression = if keeps { method_for_new_files(files)? } else { options.compression };
    let overwrite = options.overwrite || copy.is_none();
    let output = Output::of(to, format, &OutputOptions { compression, overwrite, ..options.clone() })?;
    if copy.is_some() {
        output.spare(files.location())?;
    }
    output.check_early()?;
    Ok(if keeps { output.keeping_methods() } else { output })
}

/// That of the first file that is compressed.
fn method_for_new_files(files: &Files) -> Result<Option<Method>> {
    let mut methods = files.source.entries()?.iter().filter_map(|entry| files.source.method_of(entry));
    Ok(methods.find(|method| *method != Compression::Store).map(|method| match method {
        Compression::Zstd => Method::Zstd,
        _ => Method::Deflate,
    }))
}

/// Fails if anything but the changes would differ afterwards.
fn format_in_place(files: &Files, given: &Location, options: &OutputOptions) -> Result<Format> {
    let (format, doubts) = (files.source.format(), files.source.doubts());
    let left_out = files.source.notes().into_iter().find(|note| Some(note) != doubts.index.as_ref());
    let why = if options.format.as_deref().map_or(Ok(format), target::named)? != format {
        "its format cannot change in place".into()
    } else if files.hosted.is_some() || files.root.is_some() {
        "a tileset JSON is not updated in place".into()
    } else if format.capabilities.is_folder && given.as_path().is_none() {
        "a folder in a bucket cannot be replaced in one step".into()
    } else if files.opened.is_compressed() {
        "its compression is read, and not written".into()
    } else if let Some(note) = left_out {
        format!("more than the changes would differ afterwards ({})", note.message)
    } else {
        return EditLock::require_writable(given).map(|()| format);
    };
    Err(Error::usage(format!("{why}; write a copy with -o")).in_file(given))
}
