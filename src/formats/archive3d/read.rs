//! Telling an Archive-3D from any other zip or folder, and refusing one that is not safe to read.

use super::{Manifest, names};
use crate::base::json::decode_text;
use crate::base::text::{self, ends_with_ignore_case};
use crate::base::{Context, Error, ErrorKind, Finding, Key, Result, limits, tolerate};
use crate::container::{Holds, Source, total_size};
use crate::formats::ReadOptions;
use crate::formats::zip::ZipSource;
use crate::formats::zip::directory::Directory;
use crate::storage::Blob;

/// Replaces the cap on what an archive may expand to.
const MAX_SIZE: &str = "TILECASK_MAX_SIZE";
/// Past this ratio, an archive is suspected of being a bomb.
const SUSPECT_RATIO: u64 = 10;

/// Whether a file's name says that it is an Archive-3D.
pub fn has_extension(name: &str) -> bool {
    super::EXTENSIONS.iter().any(|extension| ends_with_ignore_case(name, extension))
}

/// The data entry that a file is named for, as packers name 3D assets: `mesh_0` for `assets/mesh_0.glb`.
pub fn key_in_name(file: &Key) -> Option<&str> {
    let (stem, _) = file.file_name().rsplit_once('.').filter(|_| file.starts_with("assets/"))?;
    let index = ["scene_", "mesh_", "pointcloud_"].iter().find_map(|role| stem.strip_prefix(role))?;
    index.starts_with(|c: char| c.is_ascii_digit()).then_some(stem)
}

/// Whether a zip is meant as an Archive-3D.
///
/// The name counts only where the content says nothing, so that a missing manifest is reported as such.
pub(super) fn is_meant(zip: &dyn Source, name: &str) -> Result<bool> {
    Ok(has_manifest(zip, &Key::MANIFEST)?
        || zip.find(&Key::TILESET)?.is_none() && (has_extension(name) || has_wrapped_manifest(zip)?))
}

/// Holds a zip to the rules of an Archive-3D.
pub(super) fn adopt(
    zip: ZipSource,
    blob: &dyn Blob,
    directory: &Directory,
    options: &ReadOptions,
) -> Result<ZipSource> {
    let faults = options.faults.as_ref();
    if directory.shift > 0 {
        let error = Error::invalid("an Archive-3D must start with its zip, but other bytes come first");
        tolerate(faults, "magic-missing", Err::<(), _>(error.in_file(blob.name())))?;
    }
    // The listing has normalised names, which hides the spellings that this format forbids.
    directory.walk(blob, |record| {
        let name = String::from_utf8_lossy(record.header.name);
        let is_reported = !record.header.is_directory() && Key::new(&name).is_err();
        let verdict = if is_reported { Ok(()) } else { names::require_safe(&name).in_file(blob.name()) };
        tolerate(faults, "key-unsafe", verdict).map(drop)
    })?;
    if faults.is_none() {
        expansion(&zip)?;
    }
    Ok(zip.with_format(super::FORMAT))
}

/// Whether it is an Archive-3D, packed or unpacked.
pub fn is_archive(source: &dyn Source) -> Result<bool> {
    let capabilities = source.format().capabilities;
    Ok(capabilities.holds == Holds::Archive3d
        || capabilities.is_handmade && has_manifest(source, &Key::MANIFEST)?)
}

/// Whether it is an archive's folder that was zipped whole, as a file manager does it.
fn has_wrapped_manifest(zip: &dyn Source) -> Result<bool> {
    let keys = zip.entries()?.iter().map(|entry| entry.key.as_str());
    let mut keys = keys.filter(|key| !key.starts_with("__MACOSX/") && *key != ".DS_Store");
    let Some((folder, _)) = keys.next().and_then(|first| first.split_once('/')) else { return Ok(false) };
    let inside = |name: &str| Key::new(&format!("{folder}/{name}"));
    Ok(keys.next_back().is_none_or(|last| last.starts_with(&format!("{folder}/")))
        && zip.find(&inside(&Key::TILESET)?)?.is_none()
        && has_manifest(zip, &inside(&Key::MANIFEST)?)?)
}

/// Whether the file at `key` is meant as this format's manifest, even if it is broken.
pub fn has_manifest(source: &dyn Source, key: &Key) -> Result<bool> {
    let entry = source.find(key)?.filter(|entry| entry.size <= limits::MANIFEST);
    let bytes = match entry.map(|entry| source.read(&entry)) {
        Some(Ok(bytes)) => bytes,
        Some(Err(error)) if error.kind() == ErrorKind::Io => return Err(error),
        _ => return Ok(false),
    };
    let marks = ["container_version", "data_entries"];
    let found = match Manifest::parse(&bytes) {
        Ok(manifest) => marks.map(|mark| manifest.root.get(mark).is_some()),
        Err(_) => {
            let text = decode_text(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes));
            marks.map(|mark| text.contains(&format!("\"{mark}\"")))
        }
    };
    Ok(found == [true; 2] || found.contains(&true) && source.find(&Key::TILESET)?.is_none())
}

/// Warns of an archive that expands suspiciously far, and fails for one that passes the cap.
///
/// The sizes are only claims, but no entry is ever read past its claim.
pub fn expansion(source: &dyn Source) -> Result<Option<Finding>> {
    let entries = source.entries()?;
    let size = total_size(entries);
    let stored = entries.iter().fold(0u64, |sum, entry| sum.saturating_add(entry.stored_size));
    judge(size, stored).in_file(source.name())
}

/// A warning if an archive that we have written would be refused when it is read.
pub fn beyond_cap(size: u64, stored: u64) -> Result<Option<Finding>> {
    match judge(size, stored) {
        Err(error) if error.kind() == ErrorKind::Limit => Ok(Some(Finding::warning(
            "expansion-high",
            format!("reading it will be refused: {}", error.cause()),
        ))),
        verdict => verdict.map(|_| None),
    }
}

fn judge(size: u64, stored: u64) -> Result<Option<Finding>> {
    let is_suspect = size > stored.saturating_mul(SUSPECT_RATIO);
    let what = format!("it expands from {} to {}", text::size(stored), text::size(size));
    match text::size_in_variable(MAX_SIZE)?.or(is_suspect.then_some(limits::SUSPECT_ARCHIVE)) {
        Some(cap) if size > cap => Err(Error::limit(format!(
            "{what}, past the limit of {}, and may be a zip bomb; if you trust it, raise the limit with {MAX_SIZE}={}G",
            text::size(cap),
            size.div_ceil(1_000_000_000)
        ))),
        _ => Ok(is_suspect.then(|| {
            Finding::warning(
                "expansion-high",
                format!("{what}, more than {SUSPECT_RATIO} times, as a zip bomb would"),
            )
        })),
    }
}
