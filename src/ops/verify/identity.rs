//! What `verify` records of a container so that a later run can tell whether it is still the same.

use serde::Serialize;

use crate::base::{Context, Error, Findings, Key, Result, limits};
use crate::codec::digest::sha256;
use crate::container::{Entry, Source, search};
use crate::formats::archive3d::Manifest;
use crate::input::{Files, Profile};

#[derive(Clone, Debug, Default, Serialize)]
pub struct Identity {
    /// Of an Archive-3D.
    #[serde(flatten)]
    pub described: Option<Described>,
    /// Of every key with its size and its CRC, but for the manifest of an Archive-3D.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub listing_crc32: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Described {
    pub title: Option<String>,
    /// Of the bytes of `manifest.json`, if they can be read.
    pub manifest_sha256: Option<String>,
}

impl Identity {
    pub(super) fn of(files: &Files, entries: &[Entry]) -> Result<Self> {
        let is_archive = files.profile == Profile::Archive3d;
        let mut listing = crc32fast::Hasher::new();
        for entry in entries.iter().filter(|entry| !is_archive || entry.key != Key::MANIFEST) {
            let numbers = u128::from(entry.size) << 64 | u128::from(entry.crc32.unwrap_or(0)) << 32;
            listing.update(entry.key.as_bytes());
            listing.update(&numbers.to_le_bytes());
        }
        let described = is_archive.then(|| describe(&*files.source, entries)).transpose()?;
        Ok(Self { described, listing_crc32: Some(format!("{:08x}", listing.finalize())) })
    }

    pub fn title(&self) -> Option<&str> {
        self.described.as_ref()?.title.as_deref()
    }

    pub fn manifest_sha256(&self) -> Option<&str> {
        self.described.as_ref()?.manifest_sha256.as_deref()
    }
}

/// The faults of a manifest are left for the check to report.
fn describe(source: &dyn Source, entries: &[Entry]) -> Result<Described> {
    let entry = search(entries, &Key::MANIFEST).filter(|entry| entry.size <= limits::MANIFEST);
    let bytes = match entry.map(|entry| source.read(entry)) {
        Some(Ok(bytes)) => bytes,
        Some(Err(error)) if !error.is_about_data() => return Err(error),
        _ => return Ok(Described::default()),
    };
    let title = Manifest::parse(&bytes).ok().and_then(|it| it.text("project.title").map(String::from));
    Ok(Described { title, manifest_sha256: Some(sha256(&bytes)) })
}

/// `Manifest::read`. Where the listing has found the file cut short, that is why there is none.
pub(super) fn manifest(source: &dyn Source, findings: &Findings) -> Result<Manifest> {
    if findings.has("container-truncated") && source.find(&Key::MANIFEST)?.is_none() {
        let cause = "the archive is cut short, and manifest.json is lost with its end; restore it from \
            another copy, or save the whole files as a new archive with `tilecask repair`";
        return Err(Error::invalid(cause)).in_file(source.name());
    }
    Manifest::read(source)
}
