//! The package, as the registry knows it.

use std::sync::Arc;

use super::logs::Snapshot;
use super::read::PackageSource;
use super::salvage::whole_pages;
use super::write::PackageSink;
use super::{FORMAT, MAGIC};
use crate::base::{Finding, Result};
use crate::formats::container::check_extension;
use crate::formats::{Container, Probe, no_checksums};

const EXTENSIONS: &[&str] = &[".3dtiles"];

pub const CONTAINER: Container = Container {
    format: FORMAT,
    extensions: EXTENSIONS,
    input_extensions: &[],
    side_files: &["-wal"],
    has_signature: |opened| opened.head.starts_with(MAGIC),
    has_trailer: false,
    open: |probe| Ok(Some(Arc::new(open(probe)?))),
    salvage: |_, _| Ok(None),
    check: |opened, source, findings, _| {
        check_extension(opened, EXTENSIONS, findings);
        findings.add(no_checksums("a package"));
        Ok(source)
    },
    rescue: |repairing| repairing.without_rescue(),
    accepts: PackageSink::accepts,
    check_place: |destination, _| destination.check_file().and(PackageSink::check_place(destination)),
    create: |destination| Ok(Box::new(PackageSink::create(destination)?)),
};

fn open(&Probe { opened, options, .. }: &Probe<'_>) -> Result<PackageSource> {
    let snapshot = Snapshot::of(opened)?;
    let file = snapshot.local_file()?;
    if let Some(faults) = options.faults.as_ref().filter(|_| options.is_repair)
        && let Some(pages) = whole_pages(&file)?
    {
        let message =
            "the file is cut short, so any entries past its end are lost; copy or download it again";
        faults.add(Finding::error("container-truncated", message));
        return PackageSource::open(pages, snapshot, options);
    }
    PackageSource::open(snapshot.with_logs_applied()?.unwrap_or(file), snapshot, options)
}
