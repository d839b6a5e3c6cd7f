//! 3TZ, as the registry knows it.

use std::sync::Arc;

use super::check::check;
use super::read::TzSource;
use super::write::TzSink;
use super::{EXTENSIONS, FORMAT, has_extension, index};
use crate::base::Result;
use crate::container::{Source, search};
use crate::formats::container::check_extension;
use crate::formats::zip::directory::Directory;
use crate::formats::{Container, Probe, zip};

pub const CONTAINER: Container = Container {
    format: FORMAT,
    extensions: &EXTENSIONS,
    open,
    // That of the zip tells a 3TZ by its index.
    salvage: |_, _| Ok(None),
    check: |opened, source, findings, job| {
        check_extension(opened, &EXTENSIONS, findings);
        let blob = opened.blob()?;
        Ok(Arc::new(check(source, blob.clone(), &Directory::find(&**blob)?, findings, job)?))
    },
    accepts: TzSink::accepts,
    create: |destination| Ok(Box::new(TzSink::create(destination)?)),
    ..zip::CONTAINER
};

fn open(probe: &mut Probe<'_>) -> Result<Option<Arc<dyn Source>>> {
    let Some(directory) = probe.directory()? else { return Ok(None) };
    let (blob, options) = (probe.opened.blob()?.clone(), probe.options);
    if TzSource::ends_in_index(&directory) {
        return Ok(Some(Arc::new(TzSource::open(blob, directory, options)?)));
    }
    let is_named = has_extension(&probe.opened.location.file_name());
    let zip = probe.take_zip(|zip| Ok(is_named || search(zip.entries()?, index::NAME).is_some()))?;
    Ok(zip.map(|zip| Arc::new(TzSource::from_zip(zip, blob, directory, options)) as _))
}
