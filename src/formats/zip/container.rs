//! A plain zip, as the registry knows it. The other kinds of zip start from this.

use std::sync::Arc;

use super::FORMAT;
use super::check::Inspected;
use super::directory::Directory;
use super::records::LOCAL_MAGIC;
use super::write::ZipSink;
use crate::base::text::ends_with_ignore_case;
use crate::base::{Error, ErrorKind, Finding, Findings, Key, Result};
use crate::container::{Source, search};
use crate::formats::{Container, Probe, ReadOptions, archive3d, tar, tz};

pub const CONTAINER: Container = Container {
    format: FORMAT,
    extensions: &[".zip"],
    input_extensions: &[],
    side_files: &[],
    has_signature: |opened| opened.head.starts_with(b"PK") && !tar::is_header(&opened.head),
    has_trailer: true,
    open: |probe| Ok(probe.take_zip(|_| Ok(true))?.map(|zip| Arc::new(zip) as _)),
    salvage,
    check: |opened, source, findings, job| {
        let blob = opened.blob()?;
        Ok(Arc::new(Inspected::new(source, blob.clone(), &Directory::find(&**blob)?, findings, job, |_| {})?))
    },
    rescue: super::rescue::sift,
    accepts,
    check_place: |destination, _| destination.check_file(),
    create: |destination| Ok(Box::new(ZipSink::create(destination)?)),
};

fn accepts(key: &Key, size: u64) -> Result<()> {
    // It would be taken for an index when the zip was read.
    if key.as_str() == tz::index::NAME { tz::TzSink::accepts(key, size) } else { ZipSink::accepts(key) }
}

/// Lists any kind of zip through its local headers.
fn salvage(
    &Probe { opened, options, job, .. }: &Probe<'_>,
    error: &Error,
) -> Result<Option<Arc<dyn Source>>> {
    let (name, starts_as_zip) = (opened.location.file_name(), opened.head.starts_with(LOCAL_MAGIC));
    let is_named_zip = tz::has_extension(&name) || ends_with_ignore_case(&name, ".zip");
    let may_be_zip = starts_as_zip || (is_named_zip && error.kind() == ErrorKind::Invalid);
    let Some(blob) = opened.blob().ok().filter(|_| may_be_zip) else { return Ok(None) };
    let faults = Findings::default();
    let mut zip =
        super::salvage::salvage(blob, &ReadOptions { faults: Some(faults.clone()), ..options.clone() }, job)?;
    let has_index = zip.remove(tz::index::NAME).is_some();
    if !starts_as_zip && zip.entries()?.is_empty() {
        return Ok(None);
    }
    if let Some(findings) = &options.faults {
        findings.add(Finding::from_error("directory-damaged", error));
        findings.add_all(faults.take().0);
    }
    let has = |key: &Key| zip.entries().is_ok_and(|entries| search(entries, key).is_some());
    // The manifest of an Archive-3D may be its last entry, and so the first to be lost.
    let has_assets = zip.entries()?.iter().any(|entry| archive3d::key_in_name(&entry.key).is_some());
    let format = if has_index || tz::has_extension(&name) {
        tz::FORMAT
    } else if (has(&Key::MANIFEST) || has_assets || archive3d::has_extension(&name)) && !has(&Key::TILESET) {
        archive3d::FORMAT
    } else {
        FORMAT
    };
    Ok(Some(Arc::new(zip.with_format(format))))
}
