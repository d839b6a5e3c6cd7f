//! A folder, as the registry knows it.

use std::sync::Arc;

use super::FORMAT;
use super::check::check;
use super::read::FolderSource;
use super::remote::RemoteFolderSource;
use super::write::FolderSink;
use crate::formats::{Container, archive3d, no_checksums};

pub const CONTAINER: Container = Container {
    format: FORMAT,
    extensions: &[],
    input_extensions: &[],
    side_files: &[],
    has_signature: |opened| opened.is_folder(),
    has_trailer: false,
    open: |probe| {
        if let Some(folder) = probe.opened.location.as_remote_folder().filter(|_| probe.opened.is_folder()) {
            return Ok(Some(Arc::new(RemoteFolderSource::new(folder, probe.options))));
        }
        let Some(path) = probe.opened.folder() else { return Ok(None) };
        Ok(Some(Arc::new(FolderSource::open(path, probe.options)?)))
    },
    salvage: |_, _| Ok(None),
    check: |_, source, findings, job| {
        // An unpacked Archive-3D has hashes, and rules of its own for names.
        if !archive3d::is_archive(&*source)? {
            check(source.list(job)?, findings);
            findings.add(no_checksums("a folder"));
        }
        Ok(source)
    },
    rescue: |repairing| repairing.without_rescue(),
    accepts: |key, _| FolderSink::accepts(key),
    check_place: |destination, has| destination.check_folder(has),
    create: |destination| Ok(Box::new(FolderSink::create(destination)?)),
};
