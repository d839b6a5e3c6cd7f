//! Tar, as the registry knows it.

use std::sync::Arc;

use super::read::TarSource;
use super::unpack::Packing;
use super::write::TarSink;
use super::{BLOCK, FORMAT, is_header};
use crate::base::text::ends_with_ignore_case;
use crate::base::{Error, Findings, Result};
use crate::container::Source;
use crate::formats::{Container, Opened, Probe, ReadOptions, no_checksums};

pub const CONTAINER: Container = Container {
    format: FORMAT,
    extensions: &[".tar"],
    input_extensions: &[".tar.gz", ".tgz", ".tar.zst", ".tzst"],
    side_files: &[],
    has_signature,
    has_trailer: false,
    open: |probe| Ok(Some(Arc::new(TarSource::open(probe.opened.blob()?, probe.options, probe.job)?))),
    salvage,
    check: |opened, source, findings, _| {
        if !Packing::of(&opened.head).is_some_and(|packing| packing.has_checksum(&opened.head)) {
            findings.add(no_checksums("a tar"));
        }
        Ok(source)
    },
    rescue: |repairing| repairing.without_rescue(),
    accepts: |_, _| Ok(()),
    check_place: |destination, _| destination.check_file(),
    create: |destination| Ok(Box::new(TarSink::create(destination)?)),
};

fn is_named(opened: &Opened) -> bool {
    let name = opened.location.file_name();
    CONTAINER.extensions.iter().chain(CONTAINER.input_extensions).any(|end| ends_with_ignore_case(&name, end))
}

fn has_signature(opened: &Opened) -> bool {
    let Ok(blob) = opened.blob() else { return false };
    let unpacked = Packing::of(&opened.head).map(|packing| packing.peek(blob, &opened.head));
    let head = unpacked.as_deref().unwrap_or(&opened.head);
    let is_empty = head.get(..BLOCK as usize).is_some_and(|block| block.iter().all(|&byte| byte == 0));
    // A packed tar that is too damaged to show its first header goes by its name.
    is_header(head) || is_named(opened) && (is_empty || unpacked.is_some() && head.len() < BLOCK as usize)
}

/// A tar whose first header is damaged has no signature, but may have sound entries after it.
fn salvage(&Probe { opened, options, job, .. }: &Probe<'_>, _: &Error) -> Result<Option<Arc<dyn Source>>> {
    let Some(blob) = opened.blob().ok().filter(|_| is_named(opened)) else { return Ok(None) };
    let faults = Findings::default();
    let tar = TarSource::open(blob, &ReadOptions { faults: Some(faults.clone()), ..options.clone() }, job)?;
    if tar.entries()?.is_empty() {
        return Ok(None);
    }
    options.faults.iter().for_each(|findings| findings.add_all(faults.take().0));
    Ok(Some(Arc::new(tar)))
}
